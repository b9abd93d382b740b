/* Accepts the connections of the uplink over TCP. */
#pragma once

#include "daemon/uplink/tcp_connection.h"

struct tcp_listener;

/* Takes over a listening socket. Returns NULL when out of memory. */
struct tcp_listener *tcp_listener_new(struct connections *connections, int fd);
void tcp_listener_free(struct tcp_listener *listener);
