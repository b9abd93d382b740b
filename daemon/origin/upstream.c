#include "daemon/origin/upstream.h"

static json_t *mirrors_json(const struct upstream *upstream)
{
    json_t *mirrors = json_array();
    for (unsigned i = 0; i < upstream->mirrors->count; i++) {
        const struct mirror *mirror = &upstream->mirrors->items[i];
        const struct mirror_config *wanted = &upstream->context->config->origins.mirrors.items[i];
        json_array_append_new(mirrors, json_pack("{ss sb si si sI sI sI}", "name", wanted->name,
                                                 "up", mirror->failures_in_a_row == 0, "transfers",
                                                 mirror->transfers, "capacity", wanted->capacity,
                                                 "answers", (json_int_t)mirror->successes,
                                                 "failures", (json_int_t)mirror->failures, "bytes",
                                                 (json_int_t)mirror->bytes));
    }
    return mirrors;
}

json_t *upstream_json(const struct upstream *upstream, size_t fetching)
{
    if (!upstream->mirrors)
        return NULL;
    const struct origin_counts *counts = &upstream->counts;
    return json_pack("{so sI sI sI sI sI sI sI}", "mirrors", mirrors_json(upstream), "fetching",
                     (json_int_t)fetching, "cached_pages",
                     (json_int_t)upstream->cache->disk->entries.count, "cached_bytes",
                     (json_int_t)disk_cache_used(upstream->cache->disk), "fetched",
                     (json_int_t)counts->fetched, "unchanged", (json_int_t)counts->unchanged,
                     "changed", (json_int_t)counts->changed, "stale", (json_int_t)counts->stale);
}
