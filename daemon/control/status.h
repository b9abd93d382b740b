/* The daemon's state as JSON, for the status command and page. pagecast-status(1) lists it. */
#pragma once

#include "daemon/control/subsystems.h"

/* `queues` comes from top_queues_start(). Returns NULL when out of memory. */
json_t *status_json(const struct subsystems *subsystems, json_t *queues);

/* Its field "zones"; NULL without any. */
json_t *status_zones(const struct context *context);
