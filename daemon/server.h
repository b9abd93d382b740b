/* The running daemon: it puts the parts together, and takes them apart again. */
#pragma once

#include "daemon/setup.h"

/* Serves until SIGTERM or SIGINT. It takes over the setup. Returns false if it cannot start. */
bool server_run(const struct setup_source *source, struct setup *setup, struct error *error);
