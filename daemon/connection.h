/* One client of the uplink over TCP. An idle one holds no buffers. */
#pragma once

#include "desk.h"

/* What all connections share. The caller sets the first two and zeroes the rest. */
struct connections {
    struct context *context;
    struct desk *desk;
    LIST_HEAD(, connection) open;
    size_t count;
    size_t unsent_bytes;
    struct log_limit drops;
};

/* Takes over an accepted socket, which it closes if it cannot serve it. */
void connection_open(struct connections *connections, int fd, const struct address *peer);

/* No request may still be waiting at the desk. */
void connections_close(struct connections *connections);
