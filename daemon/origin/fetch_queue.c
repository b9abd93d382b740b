#include "daemon/origin/fetch_queue.h"

#include <math.h>

enum {
    FETCHES_MAX = 2048
};

#define NEGATIVE_CACHE_SECONDS 10.0
#define STALE_SECONDS 5.0 /* for which a stale page is served before mirrors are tried again */
#define BACKOFF_MARGIN 0.01

static double expiry_of(const struct fetch_queue *queue, const struct cache_entry *entry)
{
    double longest = queue->upstream->context->config->origins.max_age;
    return entry->checked_at +
           (entry->info.lifetime > 0 ? fmin((double)entry->info.lifetime, longest) : longest);
}

static void deliver(struct fetch_callback *callback, const struct cache_entry *entry,
                    double fresh_until)
{
    callback->done(
        callback, RESULT_OK,
        &(struct fetch_result){cache_key_of(entry->name), &entry->info.metadata, fresh_until});
}

static uint64_t hash_name(const struct fetch_queue *queue, const char *name)
{
    return hash_table_hash(&queue->by_name, name, strlen(name));
}

/* Returns the result to give to those who wait. */
static enum result update_negative_cache(struct fetch_queue *queue, const char *name,
                                         bool is_cached, enum result result, double now)
{
    uint64_t hash = hash_name(queue, name);
    struct negative_cache_entry *negative = &queue->negative_cache[hash % NEGATIVE_CACHE_SIZE];
    /* The mirrors' last answer holds while they are down, for the gateways that ask only then. */
    if (!is_cached && result == RESULT_UNAVAILABLE && negative->name_hash == hash &&
        negative->result != RESULT_UNAVAILABLE)
        result = RESULT_WITHDRAWN;
    if (!is_cached && result != RESULT_BUSY)
        *negative = (struct negative_cache_entry){hash, now + NEGATIVE_CACHE_SECONDS, result};
    else if (is_cached && negative->name_hash == hash)
        *negative = (struct negative_cache_entry){0};
    return result;
}

/* Those who wait get the cached page if there is one, however stale. */
static void end_fetch(void *arg, struct fetch *fetch, enum result result)
{
    struct fetch_queue *queue = arg;
    struct upstream *upstream = queue->upstream;
    hash_table_remove(&queue->by_name, &fetch->link);
    TAILQ_REMOVE(&queue->by_collection[fetch->download.collection], fetch, in_queue);
    queue->refreshes -= fetch->is_refresh;

    double now = loop_now(upstream->context->loop);
    const struct cache_entry *entry = mirror_cache_find(upstream->cache, fetch->name);
    result = update_negative_cache(queue, fetch->name, entry != NULL, result, now);
    struct fetch_callback *next;
    for (struct fetch_callback *callback = STAILQ_FIRST(&fetch->callbacks); callback;
         callback = next) {
        next = STAILQ_NEXT(callback, link);
        upstream->counts.stale += entry && result != RESULT_OK;
        if (entry)
            deliver(callback, entry,
                    result == RESULT_OK ? expiry_of(queue, entry) : now + STALE_SECONDS);
        else
            callback->done(callback, result, NULL);
    }
    fetch_free(fetch);
}

static struct fetch *start_fetch(struct fetch_queue *queue, const char *name, unsigned collection)
{
    struct upstream *upstream = queue->upstream;
    struct fetch *fetch = queue->by_name.count < FETCHES_MAX
                              ? fetch_new(upstream, name, collection, end_fetch, queue)
                              : NULL;
    if (!fetch)
        return NULL;
    fetch->awaits_scan = !upstream->cache->is_scanned;
    STAILQ_INIT(&fetch->callbacks);
    hash_table_insert(&queue->by_name, &fetch->link);
    TAILQ_INSERT_TAIL(&queue->by_collection[collection], fetch, in_queue);
    mirror_balancer_note_arrival(upstream->mirrors->balancer, collection, fetch->started_at);
    timer_start(&upstream->dispatch, 0);
    return fetch;
}

void fetch_queue_await(struct fetch_queue *queue, const char *name, struct fetch_callback *callback)
{
    const struct context *context = queue->upstream->context;
    double now = loop_now(context->loop);
    const struct cache_entry *entry = mirror_cache_find(queue->upstream->cache, name);
    uint64_t hash = hash_name(queue, name);
    const struct negative_cache_entry *negative =
        &queue->negative_cache[hash % NEGATIVE_CACHE_SIZE];
    if (entry && now < expiry_of(queue, entry)) {
        deliver(callback, entry, expiry_of(queue, entry));
        return;
    }
    if (!entry && negative->name_hash == hash && now < negative->until) {
        callback->done(callback, negative->result, NULL);
        return;
    }
    struct fetch *fetch = hash_table_find(&queue->by_name, name, HASH_TABLE_STRING);
    if (!fetch)
        fetch = start_fetch(queue, name, (unsigned)config_collection_of(context->config, name));
    if (fetch)
        STAILQ_INSERT_TAIL(&fetch->callbacks, callback, link);
    else
        callback->done(callback, RESULT_BUSY, NULL);
}

void fetch_queue_refresh(struct fetch_queue *queue, const char *name, unsigned collection)
{
    if (hash_table_find(&queue->by_name, name, HASH_TABLE_STRING))
        return;
    struct fetch *fetch = start_fetch(queue, name, collection);
    if (fetch) {
        fetch->is_refresh = true;
        queue->refreshes++;
    }
}

/* Ends the fetches that need no mirror, or that none can help. Counts those with work to give. */
static uint32_t sweep(struct fetch_queue *queue, struct fetch_list *list, uint64_t up, double now)
{
    uint32_t wanting = 0;
    struct fetch *next;
    for (struct fetch *fetch = TAILQ_FIRST(list); fetch; fetch = next) {
        next = TAILQ_NEXT(fetch, in_queue);
        const struct cache_entry *entry =
            fetch->awaits_scan ? mirror_cache_find(queue->upstream->cache, fetch->name) : NULL;
        fetch->awaits_scan = false;
        if (entry && now < expiry_of(queue, entry))
            end_fetch(queue, fetch, RESULT_OK);
        else if (!fetch_give_up_if_stuck(fetch, up))
            wanting += fetch_has_work(fetch);
    }
    return wanting;
}

static void fill_mirror(struct fetch_queue *queue, unsigned mirror, uint32_t *wanting, uint64_t up,
                        double now)
{
    const struct upstream *upstream = queue->upstream;
    const struct config *config = upstream->context->config;
    uint32_t offered[MIRROR_BALANCER_MAX_COLLECTIONS];
    memcpy(offered, wanting, sizeof offered);
    while (upstream->mirrors->items[mirror].transfers <
           config->origins.mirrors.items[mirror].capacity) {
        int collection = mirror_balancer_pick(upstream->mirrors->balancer, mirror, offered, now);
        if (collection == MIRROR_BALANCER_NONE)
            return;
        struct fetch_list *list = &queue->by_collection[collection];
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

static void on_dispatch(void *arg)
{
    struct fetch_queue *queue = arg;
    struct upstream *upstream = queue->upstream;
    if (!upstream->mirrors || !upstream->cache->is_scanned)
        return;
    double now = loop_now(upstream->context->loop);
    uint64_t up = mirrors_up(upstream->mirrors, now);
    uint32_t wanting[MIRROR_BALANCER_MAX_COLLECTIONS] = {0};
    for (size_t i = 0; i < upstream->context->config->origins.collections.count; i++)
        wanting[i] = sweep(queue, &queue->by_collection[i], up, now);
    for (unsigned mirror = 0; mirror < upstream->mirrors->count; mirror++)
        fill_mirror(queue, mirror, wanting, up, now);
    double next_return = mirrors_next_return(upstream->mirrors, UINT64_MAX);
    if (isfinite(next_return) && !upstream->dispatch.pending)
        timer_start(&upstream->dispatch, next_return - now + BACKOFF_MARGIN);
}

void fetch_queue_suspend(struct fetch_queue *queue)
{
    struct fetch *fetch;
    for (size_t i = 0; i < MIRROR_BALANCER_MAX_COLLECTIONS; i++)
        TAILQ_FOREACH (fetch, &queue->by_collection[i], in_queue)
            fetch_start_over(fetch);
    memset(queue->negative_cache, 0, sizeof queue->negative_cache);
}

void fetch_queue_resume(struct fetch_queue *queue)
{
    const struct context *context = queue->upstream->context;
    struct fetch_list all = TAILQ_HEAD_INITIALIZER(all);
    for (size_t i = 0; i < MIRROR_BALANCER_MAX_COLLECTIONS; i++)
        TAILQ_CONCAT(&all, &queue->by_collection[i], in_queue);
    struct fetch *next;
    for (struct fetch *fetch = TAILQ_FIRST(&all); fetch; fetch = next) {
        next = TAILQ_NEXT(fetch, in_queue);
        int collection = config_collection_of(context->config, fetch->name);
        fetch->download.collection = collection < 0 ? 0 : (unsigned)collection;
        fetch->unusable = fetch->failures = 0;
        fetch->was_refused = false;
        fetch->started_at = loop_now(context->loop);
        TAILQ_INSERT_TAIL(&queue->by_collection[fetch->download.collection], fetch, in_queue);
        if (collection < 0 && fetch->state != FETCH_COMMITTING)
            end_fetch(queue, fetch, RESULT_BUSY);
    }
}

bool fetch_queue_init(struct fetch_queue *queue, struct upstream *upstream)
{
    queue->upstream = upstream;
    upstream->dispatch = timer_make(upstream->context->loop, on_dispatch, queue);
    for (size_t i = 0; i < MIRROR_BALANCER_MAX_COLLECTIONS; i++)
        TAILQ_INIT(&queue->by_collection[i]);
    return hash_table_init(&queue->by_name, offsetof(struct fetch, link),
                           offsetof(struct fetch, name), HASH_TABLE_STRING);
}

void fetch_queue_release(struct fetch_queue *queue)
{
    for (size_t i = 0; i < MIRROR_BALANCER_MAX_COLLECTIONS; i++) {
        struct fetch *next;
        for (struct fetch *fetch = TAILQ_FIRST(&queue->by_collection[i]); fetch; fetch = next) {
            next = TAILQ_NEXT(fetch, in_queue);
            end_fetch(queue, fetch, RESULT_BUSY);
        }
    }
    timer_stop(&queue->upstream->dispatch);
    hash_table_release(&queue->by_name);
}
