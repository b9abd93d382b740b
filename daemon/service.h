/* The server as a process: on the host's own loop, and answering to signals and systemd. */
#pragma once

#include "daemon/config/host_config.h"

/* Serves until SIGTERM or SIGINT, and takes over the host config. False if it cannot start. */
bool service_run(const struct host_config_source *source, struct host_config *host_config,
                 struct error *error);
