#include "daemon/origin/reuse.h"

#include <math.h>

#define LOOKUP_GRACE 1.0 /* for the page table to read what a request by URL was given */

double reuse_expiry(const struct config *config, const struct cache_entry *entry)
{
    if (name_is_web(span_of(entry->name)))
        return INFINITY;
    double longest = config->origins.max_age;
    double lifetime =
        entry->info.lifetime > 0 ? fmin((double)entry->info.lifetime, longest) : longest;
    return fmax(entry->checked_at + lifetime, entry->used_at + LOOKUP_GRACE);
}

enum cache_use reuse_by_url(const struct config *config, const struct cache_entry *entry,
                            const struct url_wish *wish, double now)
{
    if (wish->waited > 0 && now - entry->checked_at <= wish->waited)
        return CACHE_USE_FRESH;
    double age = now - entry->response->born_at;
    if (now - entry->checked_at >= config->origins.max_age ||
        (wish->max_age != CACHE_UNSET && age >= wish->max_age))
        return CACHE_USE_VALIDATE;
    struct cache_request anyone = cache_policy_request((struct span){0}, (struct span){0});
    enum cache_use use = cache_policy_use(&entry->response->policy, &anyone, age);
    return use == CACHE_USE_STALE && wish->wants_fresh ? CACHE_USE_VALIDATE : use;
}
