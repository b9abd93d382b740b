/* All the sockets on which requests arrive. */
#pragma once

#include "daemon/uplink/request_handler.h"

struct listeners;

/* Takes those that systemd passed, or else opens the config's. Returns NULL with an error. */
struct listeners *listeners_new(struct context *context, struct request_handler *request_handler,
                                struct error *error);

/* No request may still be waiting at the request handler. */
void listeners_free(struct listeners *listeners);

/* Such as "UDP 127.0.0.1:7411, TCP 127.0.0.1:7411". */
const char *listeners_describe(const struct listeners *listeners);

uint64_t listeners_kernel_drops(const struct listeners *listeners);
size_t listeners_connections(const struct listeners *listeners);
