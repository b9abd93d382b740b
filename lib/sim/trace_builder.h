/* Collects the rows that the readers of the two formats find. Private to lib/sim. */
#pragma once

#include "sim/trace.h"

struct trace_row {
    double time; /* seconds, from any origin */
    const char *name;
    uint64_t bytes;
    bool sized;
    uint32_t count;
};

/* Zeroed, it is empty. */
struct trace_builder {
    struct trace trace;
    size_t arrival_room;
    uint32_t page_room;
    uint32_t *table; /* twice page_room entries: a page's number plus 1, or 0 */
    uint64_t hash_key;
};

/* Fails only when out of memory. */
bool trace_builder_add(struct trace_builder *builder, const struct trace_row *row,
                       struct error *error);

/* Moves the rows, of which there is at least one, into a trace. NULL when out of memory. */
struct trace *trace_builder_finish(struct trace_builder *builder, struct error *error);

void trace_builder_free(struct trace_builder *builder);

/* The readers take what text_decode() gives, may overwrite it, and fail if they find no request. */
bool trace_csv_read(char *text, struct trace_builder *builder, struct error *error);
bool trace_log_read(const char *text, struct trace_builder *builder, struct error *error);

/* Whether the text starts like a web server's log. */
bool trace_log_recognise(const char *text);
