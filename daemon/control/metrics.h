/* The counters in Prometheus's text format. pagecastd(8) lists them. */
#pragma once

#include "daemon/control/subsystems.h"

#include <event2/buffer.h>

void metrics_write(const struct subsystems *subsystems, struct evbuffer *out);
