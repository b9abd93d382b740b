#include "trace/builder.h"

#include "util/entropy.h"

#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

/* The cell that holds the name, or the empty one where it belongs. */
static uint32_t *find(const struct trace_builder *builder, const char *name)
{
    size_t mask = 2 * (size_t)builder->page_room - 1;
    size_t at = XXH3_64bits_withSeed(name, strlen(name), builder->hash_key) & mask;
    while (builder->table[at] &&
           strcmp(builder->trace.pages[builder->table[at] - 1].name, name) != 0)
        at = (at + 1) & mask;
    return &builder->table[at];
}

static bool make_room_for_page(struct trace_builder *builder)
{
    struct trace *trace = &builder->trace;
    if (trace->page_count < builder->page_room)
        return true;

    uint32_t room = builder->page_room ? 2 * builder->page_room : 256;
    struct trace_page *pages = reallocarray(trace->pages, room, sizeof *pages);
    if (!pages)
        return false;
    trace->pages = pages;
    struct trace_page_stats *stats = reallocarray(builder->stats, room, sizeof *stats);
    if (!stats)
        return false;
    builder->stats = stats;
    uint32_t *table = calloc(2 * (size_t)room, sizeof *table);
    if (!table)
        return false;

    free(builder->table);
    builder->table = table;
    builder->page_room = room;
    builder->hash_key = entropy_u64();
    for (uint32_t i = 0; i < trace->page_count; i++)
        *find(builder, pages[i].name) = i + 1;
    return true;
}

static bool make_room_for_arrival(struct trace_builder *builder)
{
    if (builder->trace.arrival_count < builder->arrival_room)
        return true;
    size_t room = 2 * builder->arrival_room + 1024;
    struct arrival *arrivals = reallocarray(builder->trace.arrivals, room, sizeof *arrivals);
    if (!arrivals)
        return false;
    builder->trace.arrivals = arrivals;
    builder->arrival_room = room;
    return true;
}

static uint64_t hash_of(struct span text)
{
    return text.length > 0 ? XXH3_64bits(text.at, text.length) : 0;
}

static void add_to_stats(struct trace_page_stats *stats, const struct trace_entry *entry)
{
    stats->queries_differ |= hash_of(entry->query) != stats->query;
    stats->hosts_differ |= hash_of(entry->possible_host) != stats->possible_host;
    stats->lost_query |= entry->lost_query;
    if (entry->sized && !entry->is_part) {
        stats->whole_requests += entry->count;
        stats->whole_bytes += (double)entry->bytes * entry->count;
    }
}

bool trace_builder_add(struct trace_builder *builder, const struct trace_entry *entry,
                       const char *name, struct error *error)
{
    struct trace *trace = &builder->trace;
    if (!make_room_for_page(builder) || !make_room_for_arrival(builder))
        return error_set(error, "out of memory");

    uint32_t *number = find(builder, name);
    if (!*number) {
        char *copy = strdup(name);
        if (!copy)
            return error_set(error, "out of memory");
        builder->stats[trace->page_count] = (struct trace_page_stats){
            .query = hash_of(entry->query), .possible_host = hash_of(entry->possible_host)};
        trace->pages[trace->page_count++] = (struct trace_page){.name = copy};
        *number = trace->page_count;
    }

    struct trace_page *page = &trace->pages[*number - 1];
    add_to_stats(&builder->stats[*number - 1], entry);
    page->requests += entry->count;
    page->sized |= entry->sized;
    if (entry->bytes > page->bytes)
        page->bytes = entry->bytes;
    trace->arrivals[trace->arrival_count++] =
        (struct arrival){entry->time, *number - 1, entry->count};
    return true;
}

/* Names settle ties, so that the order of the rows makes no difference to a run. */
static int compare_arrivals(const void *left, const void *right, void *context)
{
    const struct arrival *a = left;
    const struct arrival *b = right;
    const struct trace_page *pages = context;
    if (a->time != b->time)
        return a->time < b->time ? -1 : 1;
    if (a->page != b->page)
        return strcmp(pages[a->page].name, pages[b->page].name);
    return (a->count > b->count) - (a->count < b->count);
}

struct trace *trace_builder_finish(struct trace_builder *builder, struct error *error)
{
    struct trace *trace = malloc(sizeof *trace);
    if (!trace) {
        error_set(error, "out of memory");
        return NULL;
    }
    *trace = builder->trace;
    builder->trace = (struct trace){0};

    qsort_r(trace->arrivals, trace->arrival_count, sizeof *trace->arrivals, compare_arrivals,
            trace->pages);
    double origin = trace->arrivals[0].time;
    for (size_t i = 0; i < trace->arrival_count; i++)
        trace->arrivals[i].time -= origin;
    return trace;
}

static void free_contents(struct trace *trace)
{
    for (uint32_t i = 0; i < trace->page_count; i++)
        free(trace->pages[i].name);
    free(trace->pages);
    free(trace->arrivals);
}

void trace_builder_free(struct trace_builder *builder)
{
    free_contents(&builder->trace);
    free(builder->stats);
    free(builder->table);
}

void trace_free(struct trace *trace)
{
    if (trace)
        free_contents(trace);
    free(trace);
}
