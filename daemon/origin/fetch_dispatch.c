#include "daemon/origin/fetch_dispatch.h"

#include "daemon/origin/reuse.h"
#include "util/bitset.h"

#include <math.h>

#define BACKOFF_MARGIN 0.01
#define YIELD_INTERVAL 0.02

/* Whether an entry of an earlier run will do for all who wait. */
static bool is_answered_by_scan(const struct fetch *fetch, double now)
{
    const struct config *config = fetch->upstream->context->config;
    const struct cache_entry *entry = fetch_entry(fetch);
    if (!entry || !fetch->download.is_by_url)
        return entry && now < reuse_expiry(config, entry);
    const struct fetch_callback *callback;
    STAILQ_FOREACH (callback, &fetch->callbacks, link)
        if (reuse_by_url(config, entry, &callback->wish, now) != CACHE_USE_FRESH)
            return false;
    return true;
}

/* When a held fetch should be looked at again; not after `now` if it may go. */
static double release_time(const struct fetch *fetch, double now)
{
    const struct origins_hooks *hooks = &fetch->upstream->hooks;
    const struct cache_entry *entry = now < fetch->yields_until ? fetch_entry(fetch) : NULL;
    return entry && hooks->is_requested(hooks->arg, entry->name)
               ? fmax(fetch->held_until, now + YIELD_INTERVAL)
               : fetch->held_until;
}

/* A client's request is worth a try of a mirror that is down. Returns whether one was sent. */
static bool try_early(struct fetch *fetch, uint64_t up, double now, double *next_release)
{
    if (STAILQ_EMPTY(&fetch->callbacks))
        return false;
    struct mirrors *mirrors = fetch->upstream->mirrors;
    const struct config *config = fetch->upstream->context->config;
    for (uint64_t rest = fetch_mirrors_to_try_early(fetch, up); rest;) {
        unsigned index = bitset_pop(&rest);
        struct mirror *mirror = &mirrors->items[index];
        if (now < mirror->early_try_at) {
            *next_release = fmin(*next_release, mirror->early_try_at);
        } else if (mirror->transfers < config->origins.mirrors.items[index].capacity) {
            mirror->early_try_at = now + MIRRORS_EARLY_TRY_INTERVAL;
            fetch_send_request(fetch, index);
            return true;
        }
    }
    return false;
}

/* Returns whether it did either. A fetch gets its first try even if it has no time to wait. */
static bool try_early_or_give_up(struct fetch *fetch, uint64_t up, double now, double *next_release)
{
    if (fetch->asked_at > 0)
        return fetch_give_up_if_stuck(fetch, up) || try_early(fetch, up, now, next_release);
    return try_early(fetch, up, now, next_release) || fetch_give_up_if_stuck(fetch, up);
}

/* Ends the fetches that need no mirror, or that none can help. Counts those with work to give. */
static uint32_t sweep(struct fetch_list *list, uint64_t up, double now, double *next_release)
{
    uint32_t wanting = 0;
    struct fetch *next;
    for (struct fetch *fetch = TAILQ_FIRST(list); fetch; fetch = next) {
        next = TAILQ_NEXT(fetch, in_queue);
        double release = fetch->is_held ? release_time(fetch, now) : now;
        fetch->is_held = release > now;
        if (fetch->is_held)
            *next_release = fmin(*next_release, release);
        bool is_answered = fetch->awaits_scan && is_answered_by_scan(fetch, now);
        fetch->awaits_scan = false;
        if (is_answered)
            fetch->ended(fetch->arg, fetch, RESULT_OK);
        else if (!try_early_or_give_up(fetch, up, now, next_release))
            wanting += fetch_has_work(fetch);
    }
    return wanting;
}

static void fill_mirror(const struct upstream *upstream, struct fetch_list *by_collection,
                        unsigned mirror, uint32_t *wanting, uint64_t up, double now)
{
    const struct config *config = upstream->context->config;
    uint32_t offered[MIRROR_BALANCER_MAX_COLLECTIONS];
    memcpy(offered, wanting, sizeof offered);
    while (upstream->mirrors->items[mirror].transfers <
           config->origins.mirrors.items[mirror].capacity) {
        int collection = mirror_balancer_pick(upstream->mirrors->balancer, mirror, offered, now);
        if (collection == MIRROR_BALANCER_NONE)
            return;
        struct fetch_list *list = &by_collection[collection];
        struct fetch *fetch = TAILQ_FIRST(list);
        while (fetch && !fetch_can_use(fetch, mirror, up))
            fetch = TAILQ_NEXT(fetch, in_queue);
        if (!fetch) {
            offered[collection] = 0;
            continue;
        }
        if (fetch->state == FETCH_SEGMENTED) { /* it takes turns with the small pages behind it */
            TAILQ_REMOVE(list, fetch, in_queue);
            TAILQ_INSERT_TAIL(list, fetch, in_queue);
        } else if (wanting[collection] > 0) {
            offered[collection] = --wanting[collection];
        }
        fetch_send_request(fetch, mirror);
    }
}

void fetch_dispatch_run(struct upstream *upstream, struct fetch_list *by_collection)
{
    if (!upstream->mirrors || !upstream->cache->is_scanned)
        return;
    double now = loop_now(upstream->context->loop);
    uint64_t up = mirrors_up(upstream->mirrors, now);
    uint32_t wanting[MIRROR_BALANCER_MAX_COLLECTIONS] = {0};
    double next_release = INFINITY;
    for (size_t i = 0; i < upstream->mirrors->collections; i++)
        wanting[i] = sweep(&by_collection[i], up, now, &next_release);
    for (unsigned mirror = 0; mirror < upstream->mirrors->count; mirror++)
        fill_mirror(upstream, by_collection, mirror, wanting, up, now);
    double next_return = fmin(mirrors_next_return(upstream->mirrors, UINT64_MAX), next_release);
    if (isfinite(next_return) && !upstream->dispatch.pending)
        timer_start(&upstream->dispatch, next_return - now + BACKOFF_MARGIN);
}
