/* The running daemon: it puts the parts together, and takes them apart again. */
#pragma once

#include "daemon/control/subsystems.h"

struct server;

/*
 * Serves for as long as the caller runs the loop. It takes over the host config, even on failure,
 * and `source` must outlive it. Returns NULL with an error.
 */
struct server *server_new(struct loop *loop, const struct host_config_source *source,
                          struct host_config *host_config, struct error *error);
void server_free(struct server *server);

const struct subsystems *server_subsystems(const struct server *server);
