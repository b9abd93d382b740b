/* Writes the requests to uplink.trace, from a worker. */
#pragma once

#include "daemon/content/page.h"
#include "daemon/core/context.h"

struct recorder;

/* Returns NULL with errno set. */
struct recorder *recorder_new(const struct context *context);

/* Writes what is left first. */
void recorder_free(struct recorder *recorder);

/* Does nothing without uplink.trace. Rows that find 4 MiB unwritten are dropped, with a warning. */
void recorder_note(struct recorder *recorder, const struct page *page, uint32_t count,
                   double arrival);
