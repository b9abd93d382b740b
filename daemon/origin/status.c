#include "daemon/origin/fetch.h"

static json_t *mirrors_json(const struct origins *origins)
{
    json_t *mirrors = json_array();
    for (unsigned i = 0; i < origins->mirrors->count; i++) {
        const struct mirror *mirror = &origins->mirrors->items[i];
        const struct mirror_config *wanted = &origins->context->config->origins.mirrors.items[i];
        json_array_append_new(mirrors, json_pack("{ss sb si si sI sI sI}", "name", wanted->name,
                                                 "up", mirror->failures_in_a_row == 0, "transfers",
                                                 mirror->transfers, "capacity", wanted->capacity,
                                                 "answers", (json_int_t)mirror->successes,
                                                 "failures", (json_int_t)mirror->failures, "bytes",
                                                 (json_int_t)mirror->bytes));
    }
    return mirrors;
}

json_t *origins_json(const struct origins *origins)
{
    if (!origins->mirrors)
        return NULL;
    const struct origin_counts *counts = &origins->counts;
    return json_pack("{so sI sI sI sI sI sI sI}", "mirrors", mirrors_json(origins), "fetching",
                     (json_int_t)origins->fetches.count, "cached_pages",
                     (json_int_t)origins->store->copies.count, "cached_bytes",
                     (json_int_t)origins->store->used, "fetched", (json_int_t)counts->fetched,
                     "unchanged", (json_int_t)counts->unchanged, "changed",
                     (json_int_t)counts->changed, "stale", (json_int_t)counts->stale);
}
