/* All the sockets on which requests arrive. */
#pragma once

#include "daemon/desk.h"

struct uplinks;

/* Takes those that systemd passed, or else opens those of the config. Returns NULL with an error.
 */
struct uplinks *uplinks_new(struct context *context, struct desk *desk, struct error *error);

/* No request may still be waiting at the desk. */
void uplinks_free(struct uplinks *uplinks);

/* Such as "UDP 127.0.0.1:7411, TCP 127.0.0.1:7411". */
const char *uplinks_describe(const struct uplinks *uplinks);

uint64_t uplinks_kernel_drops(const struct uplinks *uplinks);
size_t uplinks_connections(const struct uplinks *uplinks);
