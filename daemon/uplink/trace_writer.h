/* Writes the requests to uplink.trace, from a worker. */
#pragma once

#include "daemon/content/page.h"
#include "daemon/core/context.h"

struct trace_writer;

/* Returns NULL with errno set. */
struct trace_writer *trace_writer_new(const struct context *context);

/* Writes what is left first. */
void trace_writer_free(struct trace_writer *trace_writer);

/* Does nothing without uplink.trace. Rows that find 4 MiB unwritten are dropped, with a warning. */
void trace_writer_note(struct trace_writer *trace_writer, const struct page *page, uint32_t count,
                       double arrival);
