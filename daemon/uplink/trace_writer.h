/* Writes the requests to uplink.trace. */
#pragma once

#include "daemon/content/page.h"
#include "daemon/core/context.h"
#include "status/request_log.h"

/* Free it with request_log_free(). Returns NULL with errno set. */
struct request_log *trace_writer_new(const struct context *context);

/* Does nothing without uplink.trace. */
void trace_writer_note(struct request_log *trace, const struct context *context,
                       const struct page *page, uint32_t count, double arrival);
