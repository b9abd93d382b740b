/* Collects requests by their page. Private to lib/trace. */
#pragma once

#include "trace/trace.h"

struct trace_row {
    double time; /* seconds, from any origin */
    const char *name;
    uint64_t bytes;
    bool sized;
    uint32_t count;
    bool is_part;           /* `bytes` is of less than the whole page */
    bool lost_query;        /* there was one, but it was not logged */
    uint64_t query;         /* a hash, or 0 */
    uint64_t possible_host; /* likewise */
};

/* What a page's rows tell of whether they are all of one page, and of its size. */
struct trace_page_stats {
    uint64_t query, possible_host; /* of its first row */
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

/* Fails only when out of memory. */
bool trace_builder_add(struct trace_builder *builder, const struct trace_row *row,
                       struct error *error);

/* Moves the rows, of which there is at least one, into a trace. NULL when out of memory. */
struct trace *trace_builder_finish(struct trace_builder *builder, struct error *error);

void trace_builder_free(struct trace_builder *builder);
