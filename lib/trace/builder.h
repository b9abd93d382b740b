/* Collects requests by their page. Private to lib/trace. */
#pragma once

#include "trace/entry.h"
#include "trace/trace.h"

/* What a page's rows tell of whether they are all of one page, and of its size. */
struct trace_page_stats {
    uint64_t query, possible_host; /* hashes of those of its first row, or 0 */
    bool queries_differ, hosts_differ, lost_query;
    uint64_t whole_requests; /* that have a size, and not that of a part */
    double whole_bytes;      /* the sum of those sizes */
};

/* Zeroed, it is empty. */
struct trace_builder {
    struct trace trace;
    struct trace_page_stats *stats; /* one for each page */
    size_t arrival_room;
    uint32_t page_room;
    uint32_t *table; /* twice page_room entries: a page's number plus 1, or 0 */
    uint64_t hash_key;
};

/* Counts a request for the page `name`. Fails only when out of memory. */
bool trace_builder_add(struct trace_builder *builder, const struct trace_entry *entry,
                       const char *name, struct error *error);

/* Moves the rows, of which there is at least one, into a trace. NULL when out of memory. */
struct trace *trace_builder_finish(struct trace_builder *builder, struct error *error);

void trace_builder_free(struct trace_builder *builder);
