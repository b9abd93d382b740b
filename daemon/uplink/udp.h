/* The uplink over UDP. The replies to a datagram are never larger, together, than it is. */
#pragma once

#include "daemon/uplink/request_handler.h"

struct uplink_udp;

/* Takes over a bound socket. Returns NULL when out of memory. */
struct uplink_udp *uplink_udp_new(struct context *context, struct request_handler *request_handler,
                                  int fd);

/* No request may still be waiting at the request handler. */
void uplink_udp_free(struct uplink_udp *udp);

/* Datagrams that found the receive buffer full. */
uint32_t uplink_udp_kernel_drops(const struct uplink_udp *udp);
