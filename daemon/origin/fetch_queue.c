/* Which pages wait to be fetched or revalidated, and which mirror takes which. */
#include "daemon/origin/fetch.h"

#include <math.h>
#include <stdlib.h>

enum {
    FETCHES_MAX = 2048,
    REFRESHES_MAX = 64
};

#define REFUSAL_SECONDS 10.0 /* for which a page that could not be had is not asked for again */
#define STALE_SECONDS 5.0    /* for which an old copy is served before mirrors are tried again */
#define SHORTEST_REFRESH_TICK 0.01

static struct fetch *find_fetch(const struct origins *origins, const char *name)
{
    return hash_table_find(&origins->fetches, name, HASH_TABLE_STRING);
}

static double expiry_of(const struct origins *origins, const struct copy *copy)
{
    double longest = origins->context->config->origins.max_age;
    return copy->checked_at +
           (copy->facts.lifetime > 0 ? fmin((double)copy->facts.lifetime, longest) : longest);
}

static void hand_over(struct fetch_callback *fetch_callback, const struct copy *copy,
                      double fresh_until)
{
    fetch_callback->done(
        fetch_callback, RESULT_OK,
        &(struct fetch_result){cache_key_of(copy->name), &copy->facts.metadata, fresh_until});
}

void origins_pace_refreshes(struct origins *origins)
{
    double budget = origins->context->config->origins.refresh;
    if (budget == 0 || !origins->mirrors || origins->store->copies.count == 0 ||
        origins->refresh.pending)
        return;
    timer_start(&origins->refresh, fmax(1 / budget, SHORTEST_REFRESH_TICK));
}

void origins_end_fetch(struct fetch *fetch, enum result result)
{
    struct origins *origins = fetch->origins;
    fetch_start_over(fetch);
    hash_table_remove(&origins->fetches, &fetch->link);
    TAILQ_REMOVE(&origins->queues[fetch->collection], fetch, in_queue);
    origins->refreshes -= fetch->is_refresh;

    double now = loop_now(origins->context->loop);
    const struct copy *copy = mirror_cache_find(origins->store, fetch->name);
    uint64_t hash = hash_table_hash(&origins->fetches, fetch->name, strlen(fetch->name));
    struct negative_cache_entry *refused = &origins->refused[hash % UNKNOWN_NAMES];
    /* The mirrors' last word holds while they are down, for the gateways that ask only then. */
    if (!copy && result == RESULT_UNAVAILABLE && refused->name_hash == hash &&
        refused->result != RESULT_UNAVAILABLE)
        result = RESULT_WITHDRAWN;
    if (!copy && result != RESULT_BUSY)
        *refused = (struct negative_cache_entry){hash, now + REFUSAL_SECONDS, result};
    else if (copy && refused->name_hash == hash)
        *refused = (struct negative_cache_entry){0};
    struct fetch_callback *next;
    for (struct fetch_callback *fetch_callback = STAILQ_FIRST(&fetch->fetch_callbacks);
         fetch_callback; fetch_callback = next) {
        next = STAILQ_NEXT(fetch_callback, link);
        origins->counts.stale += copy && result != RESULT_OK;
        if (copy)
            hand_over(fetch_callback, copy,
                      result == RESULT_OK ? expiry_of(origins, copy) : now + STALE_SECONDS);
        else
            fetch_callback->done(fetch_callback, result, NULL);
    }
    free(fetch);
    origins_pace_refreshes(origins);
}

void origins_evict(struct origins *origins, const char *name)
{
    struct copy *copy = mirror_cache_find(origins->store, name);
    if (copy)
        mirror_cache_remove(origins->store, copy);
}

void origins_withdraw(struct fetch *fetch, enum result result)
{
    struct origins *origins = fetch->origins;
    if (mirror_cache_find(origins->store, fetch->name)) {
        origins_evict(origins, fetch->name);
        origins->hooks.changed(origins->hooks.owner, fetch->name);
    }
    origins_end_fetch(fetch, result);
}

static struct fetch *start_fetch(struct origins *origins, const char *name, unsigned collection)
{
    size_t size = strlen(name) + 1;
    struct fetch *fetch =
        origins->fetches.count < FETCHES_MAX ? malloc(sizeof *fetch + size) : NULL;
    if (!fetch)
        return NULL;
    *fetch = (struct fetch){.origins = origins,
                            .collection = collection,
                            .awaits_store = !origins->store->loaded,
                            .started_at = loop_now(origins->context->loop)};
    memcpy(fetch->name, name, size);
    STAILQ_INIT(&fetch->fetch_callbacks);
    hash_table_insert(&origins->fetches, &fetch->link);
    TAILQ_INSERT_TAIL(&origins->queues[collection], fetch, in_queue);
    mirror_balancer_note_arrival(origins->mirrors->allocator, collection, fetch->started_at);
    origins_dispatch(origins);
    return fetch;
}

void origins_fetch(struct origins *origins, const char *name, struct fetch_callback *fetch_callback)
{
    double now = loop_now(origins->context->loop);
    const struct copy *copy = mirror_cache_find(origins->store, name);
    uint64_t hash = hash_table_hash(&origins->fetches, name, strlen(name));
    const struct negative_cache_entry *refused = &origins->refused[hash % UNKNOWN_NAMES];
    if (copy && now < expiry_of(origins, copy)) {
        hand_over(fetch_callback, copy, expiry_of(origins, copy));
        return;
    }
    if (!copy && refused->name_hash == hash && now < refused->until) {
        fetch_callback->done(fetch_callback, refused->result, NULL);
        return;
    }
    struct fetch *fetch = find_fetch(origins, name);
    if (!fetch)
        fetch = start_fetch(origins, name,
                            (unsigned)config_collection_of(origins->context->config, name));
    if (fetch)
        STAILQ_INSERT_TAIL(&fetch->fetch_callbacks, fetch_callback, link);
    else
        fetch_callback->done(fetch_callback, RESULT_BUSY, NULL);
}

void origins_note_request(struct origins *origins, const char *name)
{
    struct copy *copy = mirror_cache_find(origins->store, name);
    if (!copy)
        return;
    mirror_cache_touch(origins->store, copy);
    revalidator_note_request(origins->store->revalidator, &copy->refresh);
}

static void on_refresh(void *argument)
{
    struct origins *origins = argument;
    const struct config *config = origins->context->config;
    double now = loop_now(origins->context->loop);
    double budget = config->origins.refresh;
    origins->refresh_credit = fmin(origins->refresh_credit + budget * (now - origins->refreshed_at),
                                   1.5 + budget * SHORTEST_REFRESH_TICK);
    origins->refreshed_at = now;
    /* One to spare for a long download, and no more, as requests need the mirrors too. */
    double at_once = fmin(ceil(budget) + 1, REFRESHES_MAX);
    while (origins->mirrors && origins->refresh_credit >= 1 &&
           (double)origins->refreshes < at_once) {
        struct revalidator_page *due = revalidator_next(origins->store->revalidator, now);
        if (!due)
            break;
        origins->refresh_credit--;
        struct copy *copy = TABLE_RECORD(due, struct copy, refresh);
        int collection = config_collection_of(config, copy->name);
        struct fetch *fetch;
        if (collection < 0) {
            mirror_cache_remove(origins->store, copy);
        } else if (!find_fetch(origins, copy->name) &&
                   (fetch = start_fetch(origins, copy->name, (unsigned)collection))) {
            fetch->is_refresh = true;
            origins->refreshes++;
        }
    }
    origins_pace_refreshes(origins);
}

/* Ends the fetches that need no mirror, or that none can help. Counts those that want an mirror
 * request. */
static uint32_t review_queue(struct origins *origins, struct fetch_queue *queue, uint64_t up,
                             double now)
{
    uint32_t wanting = 0;
    struct fetch *next;
    for (struct fetch *fetch = TAILQ_FIRST(queue); fetch; fetch = next) {
        next = TAILQ_NEXT(fetch, in_queue);
        const struct copy *copy =
            fetch->awaits_store ? mirror_cache_find(origins->store, fetch->name) : NULL;
        fetch->awaits_store = false;
        if (copy && now < expiry_of(origins, copy))
            origins_end_fetch(fetch, RESULT_OK);
        else if (!fetch_should_give_up(fetch, up))
            wanting += fetch_has_work(fetch);
        else if (fetch_was_refused(fetch))
            origins_withdraw(fetch, RESULT_WITHDRAWN);
        else
            origins_end_fetch(fetch, RESULT_UNAVAILABLE);
    }
    return wanting;
}

static void fill_mirror(struct origins *origins, unsigned mirror, uint32_t *wanting, uint64_t up,
                        double now)
{
    const struct config *config = origins->context->config;
    uint32_t offered[ALLOCATOR_MAX_COLLECTIONS];
    memcpy(offered, wanting, sizeof offered);
    while (origins->mirrors->items[mirror].transfers <
           config->origins.mirrors.items[mirror].capacity) {
        int collection = mirror_balancer_pick(origins->mirrors->allocator, mirror, offered, now);
        if (collection == ALLOCATOR_NONE)
            return;
        struct fetch_queue *queue = &origins->queues[collection];
        struct fetch *fetch = TAILQ_FIRST(queue);
        while (fetch && !fetch_can_use(fetch, mirror, up))
            fetch = TAILQ_NEXT(fetch, in_queue);
        if (!fetch) {
            offered[collection] = 0;
            continue;
        }
        if (fetch->state == FETCH_SEGMENTED) { /* it takes turns with the small pages behind it */
            TAILQ_REMOVE(queue, fetch, in_queue);
            TAILQ_INSERT_TAIL(queue, fetch, in_queue);
        } else if (wanting[collection] > 0) {
            offered[collection] = --wanting[collection];
        }
        fetch_give_mirror_request(fetch, mirror);
    }
}

static void on_dispatch(void *argument)
{
    struct origins *origins = argument;
    if (!origins->mirrors || !origins->store->loaded)
        return;
    double now = loop_now(origins->context->loop);
    uint64_t up = mirrors_up(origins->mirrors, now);
    uint32_t wanting[ALLOCATOR_MAX_COLLECTIONS] = {0};
    for (size_t i = 0; i < origins->context->config->origins.collections.count; i++)
        wanting[i] = review_queue(origins, &origins->queues[i], up, now);
    for (unsigned mirror = 0; mirror < origins->mirrors->count; mirror++)
        fill_mirror(origins, mirror, wanting, up, now);
    double next_return = mirrors_next_return(origins->mirrors, UINT64_MAX);
    if (isfinite(next_return) && !origins->dispatch.pending) {
        timer_start(&origins->dispatch, next_return - now + SHORTEST_REFRESH_TICK);
    }
}

void origins_dispatch(struct origins *origins)
{
    timer_start(&origins->dispatch, 0);
}

bool origins_start_queues(struct origins *origins)
{
    origins->dispatch = timer_make(origins->context->loop, on_dispatch, origins);
    origins->refresh = timer_make(origins->context->loop, on_refresh, origins);
    for (size_t i = 0; i < ALLOCATOR_MAX_COLLECTIONS; i++)
        TAILQ_INIT(&origins->queues[i]);
    return hash_table_init(&origins->fetches, offsetof(struct fetch, link),
                           offsetof(struct fetch, name), HASH_TABLE_STRING);
}
