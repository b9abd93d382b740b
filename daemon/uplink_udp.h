/* The uplink over UDP. A datagram gets at most one reply, and never one larger than itself. */
#pragma once

#include "daemon/desk.h"

struct uplink_udp;

/* Takes over a bound socket. Returns NULL when out of memory. */
struct uplink_udp *uplink_udp_new(struct context *context, struct desk *desk, int fd);

/* No request may still be waiting at the desk. */
void uplink_udp_free(struct uplink_udp *uplink);

/* Datagrams that found the receive buffer full. */
uint32_t uplink_udp_kernel_drops(const struct uplink_udp *uplink);
