/* Accepts the connections of the uplink over TCP. */
#pragma once

#include "daemon/connection.h"

struct uplink_tcp;

/* Takes over a listening socket. Returns NULL when out of memory. */
struct uplink_tcp *uplink_tcp_new(struct connections *connections, int fd);
void uplink_tcp_free(struct uplink_tcp *uplink);
