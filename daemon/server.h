/* The running daemon: it puts the parts together, and takes them apart again. */
#pragma once

#include "daemon/config/host_config.h"

/* Serves until SIGTERM or SIGINT. It takes over the host config. Returns false if it cannot start.
 */
bool server_run(const struct host_config_source *source, struct host_config *host_config,
                struct error *error);
