/* One client of the uplink over TCP. An idle one holds no buffers. */
#pragma once

#include "daemon/uplink/request_handler.h"

/* What all connections share. */
struct connections {
    struct context *context;
    struct request_handler *request_handler;
    TAILQ_HEAD(, connection) open;
    size_t count;
    size_t unsent_bytes;
    struct log_limit drops;
    struct log_limit evictions;
    uint64_t key;
    uint32_t held[ACL_BUCKETS]; /* by source */
};

/* They start zeroed. */
void connections_init(struct connections *connections, struct context *context,
                      struct request_handler *request_handler);

/* Closes a connection of a host that holds far more than `newcomer`, if it finds one. */
bool connections_make_room(struct connections *connections, const struct address *newcomer);

/* Takes over an accepted socket, which it closes if it cannot serve it. */
void tcp_connection_open(struct connections *connections, int fd, const struct address *peer);

/* No request may still be waiting at the request handler. */
void connections_close(struct connections *connections);
