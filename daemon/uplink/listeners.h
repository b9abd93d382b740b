/* All the sockets on which requests arrive. */
#pragma once

#include "daemon/uplink/request_handler.h"

struct listeners;

/* Takes those that systemd passed, or else opens those of the config. Returns NULL with an error.
 */
struct listeners *listeners_new(struct context *context, struct request_handler *request_handler,
                                struct error *error);

/* No request may still be waiting at the request handler. */
void listeners_free(struct listeners *uplinks);

/* Such as "UDP 127.0.0.1:7411, TCP 127.0.0.1:7411". */
const char *listeners_describe(const struct listeners *uplinks);

uint64_t listeners_kernel_drops(const struct listeners *uplinks);
size_t listeners_connections(const struct listeners *uplinks);
