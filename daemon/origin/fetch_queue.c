#include "daemon/origin/fetch_queue.h"

#include "daemon/origin/fetch_store.h"
#include "daemon/origin/reuse.h"

#include <math.h>

enum {
    FETCHES_MAX = 2048
};

#define NEGATIVE_CACHE_SECONDS 10.0
#define STALE_SECONDS 5.0   /* for which a stale page is served before mirrors are tried again */
#define RELOAD_INTERVAL 1.0 /* for one URL */
#define YIELD_MAX 10.0

static const struct config *config_of(const struct fetch_queue *queue)
{
    return queue->upstream->context->config;
}

static struct fetch_result result_of(const struct cache_entry *entry, double fresh_until)
{
    return (struct fetch_result){
        .file = cache_key_of(entry->name),
        .metadata = &entry->info.metadata,
        .fresh_until = fresh_until,
        .name = entry->name,
        .size = entry->info.size,
        .response = entry->response,
    };
}

static void deliver(struct fetch_callback *callback, const struct cache_entry *entry,
                    double fresh_until)
{
    struct fetch_result result = result_of(entry, fresh_until);
    callback->done(callback, RESULT_OK, &result);
}

static void deliver_response(struct fetch_callback *callback, struct cache_entry *entry,
                             bool is_unconfirmed, double now)
{
    struct fetch_result result = result_of(entry, now);
    result.is_unconfirmed = is_unconfirmed;
    entry->used_at = now;
    callback->done(callback, RESULT_OK, &result);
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

/* A request by name gets the cached page however stale; one by URL, if both ends allow that. */
static void answer(struct fetch_queue *queue, const struct fetch *fetch,
                   struct fetch_callback *callback, enum result result, double now)
{
    struct cache_entry *entry = fetch_entry(fetch);
    bool has_failed = result != RESULT_OK;
    if (!entry ||
        (has_failed && fetch->download.is_by_url &&
         (callback->wish.wants_fresh || !stored_response_allows_on_error(entry->response, now)))) {
        callback->done(callback, has_failed ? result : RESULT_BUSY, NULL);
        return;
    }
    queue->upstream->counts.stale += has_failed;
    if (fetch->download.is_by_url)
        deliver_response(callback, entry, has_failed, now);
    else
        deliver(callback, entry,
                has_failed ? now + STALE_SECONDS : reuse_expiry(config_of(queue), entry));
}

/* Whether the mirrors' last word on a plain name, however long ago, was that it has gone. */
static bool was_withdrawn(const struct fetch_queue *queue, const char *name)
{
    uint64_t hash = hash_name(queue, name);
    const struct negative_cache_entry *negative =
        &queue->negative_cache[hash % NEGATIVE_CACHE_SIZE];
    return negative->name_hash == hash && negative->result != RESULT_UNAVAILABLE;
}

static void end_fetch(void *arg, struct fetch *fetch, enum result result)
{
    struct fetch_queue *queue = arg;
    hash_table_remove(&queue->by_name, &fetch->link);
    TAILQ_REMOVE(&queue->by_collection[fetch->download.collection], fetch, in_queue);
    queue->refreshes -= fetch->is_refresh;

    double now = loop_now(queue->upstream->context->loop);
    if (result == RESULT_UNAVAILABLE)
        fetch_store_uncover_stand_in(fetch);
    struct cache_entry *entry = fetch_entry(fetch);
    if (entry && result == RESULT_OK && fetch->asked_at > 0)
        entry->fetch_seconds = now - fetch->asked_at;
    if (entry && fetch->is_reload)
        entry->reloaded_at = fmax(fetch->started_at, fetch->held_until);
    result = update_negative_cache(queue, fetch->name, entry != NULL, result, now);
    if (!entry && result == RESULT_UNAVAILABLE && fetch->download.plain_name &&
        was_withdrawn(queue, fetch->download.plain_name))
        result = RESULT_WITHDRAWN;
    struct fetch_callback *next;
    for (struct fetch_callback *callback = STAILQ_FIRST(&fetch->callbacks); callback;
         callback = next) {
        next = STAILQ_NEXT(callback, link);
        answer(queue, fetch, callback, result, now);
    }
    fetch_free(fetch);
}

static struct fetch *find_fetch(const struct fetch_queue *queue, const char *name)
{
    return hash_table_find(&queue->by_name, name, HASH_TABLE_STRING);
}

static struct fetch *start_fetch(struct fetch_queue *queue, const char *name, const char *key,
                                 unsigned collection)
{
    struct upstream *upstream = queue->upstream;
    struct fetch *fetch = queue->by_name.count < FETCHES_MAX
                              ? fetch_new(upstream, name, key, collection, end_fetch, queue)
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

static void join(struct fetch *fetch, struct fetch_callback *callback)
{
    if (fetch)
        STAILQ_INSERT_TAIL(&fetch->callbacks, callback, link);
    else
        callback->done(callback, RESULT_BUSY, NULL);
}

/* RESULT_OK if nothing is remembered against the name. */
static enum result recent_failure(const struct fetch_queue *queue, const char *name, double now)
{
    uint64_t hash = hash_name(queue, name);
    const struct negative_cache_entry *negative =
        &queue->negative_cache[hash % NEGATIVE_CACHE_SIZE];
    return negative->name_hash == hash && now < negative->until ? negative->result : RESULT_OK;
}

void fetch_queue_await(struct fetch_queue *queue, const char *name, struct fetch_callback *callback)
{
    const struct context *context = queue->upstream->context;
    double now = loop_now(context->loop);
    const struct cache_entry *entry = mirror_cache_find(queue->upstream->cache, name);
    if (entry && now < reuse_expiry(config_of(queue), entry)) {
        deliver(callback, entry, reuse_expiry(config_of(queue), entry));
        return;
    }
    enum result failure = recent_failure(queue, name, now);
    if (name_is_web(span_of(name)))
        failure = queue->upstream->cache->is_scanned ? RESULT_NOT_FOUND : RESULT_BUSY;
    if (!entry && failure != RESULT_OK) {
        callback->done(callback, failure, NULL);
        return;
    }
    char key[URL_SIZE];
    url_of_name(name, key);
    struct fetch *fetch = find_fetch(queue, name);
    join(fetch
             ? fetch
             : start_fetch(queue, name, key, (unsigned)config_collection_of(context->config, name)),
         callback);
}

/* The two names that a URL's response can have. */
struct url_names {
    char web[NAME_WEB_SIZE];
    char plain[NAME_SIZE];
    bool has_plain;
};

static struct cache_entry *find_url(const struct fetch_queue *queue, const char *key,
                                    struct url_names *names)
{
    url_web_name(key, names->web);
    names->has_plain = url_plain_name(key, names->plain);
    return mirror_cache_find_url(queue->upstream->cache, names->web,
                                 names->has_plain ? names->plain : NULL);
}

static bool is_committing(const struct fetch_queue *queue, const char *name)
{
    const struct fetch *fetch = find_fetch(queue, name);
    return fetch && fetch->state == FETCH_COMMITTING;
}

/* The file may then be the new one already, while the entry is still the old. */
static bool is_being_replaced(const struct fetch_queue *queue, const struct url_names *names)
{
    return is_committing(queue, names->web) ||
           (names->has_plain && is_committing(queue, names->plain));
}

bool fetch_queue_find_url(const struct fetch_queue *queue, const char *key,
                          struct fetch_result *found)
{
    struct url_names names;
    const struct cache_entry *entry = find_url(queue, key, &names);
    if (!entry || is_being_replaced(queue, &names))
        return false;
    *found = result_of(entry, 0);
    return true;
}

/*
 * A page that differs at each fetch would never arrive if each request restarted its broadcast, so
 * the next fetch lets that broadcast end first.
 */
static void hold_if_too_soon(struct fetch *fetch, const struct cache_entry *entry)
{
    if (fetch->is_reload)
        fetch->held_until = entry->reloaded_at + RELOAD_INTERVAL;
    if (entry->is_volatile)
        fetch->yields_until = fetch->started_at + YIELD_MAX;
    fetch->is_held = true;
}

void fetch_queue_await_url(struct fetch_queue *queue, const char *key, unsigned collection,
                           const struct url_wish *wish, struct fetch_callback *callback)
{
    double now = loop_now(queue->upstream->context->loop);
    struct url_names names;
    struct cache_entry *entry = find_url(queue, key, &names);
    enum cache_use use = entry && !is_being_replaced(queue, &names)
                             ? reuse_by_url(config_of(queue), entry, wish, now)
                             : CACHE_USE_VALIDATE;
    bool is_reload = wish->max_age != CACHE_UNSET;
    if (!entry && !is_reload && recent_failure(queue, names.web, now) == RESULT_WITHDRAWN) {
        callback->done(callback, RESULT_WITHDRAWN, NULL);
        return;
    }
    struct fetch *fetch = find_fetch(queue, names.web);
    if (!fetch && use != CACHE_USE_FRESH &&
        (fetch = start_fetch(queue, names.web, key, collection))) {
        fetch->is_reload = is_reload && entry;
        fetch->download.size_max = wish->size_max;
        if (entry)
            hold_if_too_soon(fetch, entry);
    }
    if (fetch && wish->size_max == 0)
        fetch->download.size_max = 0;
    if (fetch && is_reload && use == CACHE_USE_VALIDATE)
        fetch->download.wants_errors = true;
    callback->wish = *wish;
    if (use == CACHE_USE_VALIDATE)
        join(fetch, callback);
    else
        deliver_response(callback, entry, false, now);
}

void fetch_queue_refresh(struct fetch_queue *queue, const struct cache_entry *entry,
                         unsigned collection)
{
    if (find_fetch(queue, entry->name))
        return;
    struct fetch *fetch = start_fetch(queue, entry->name, entry->response->key, collection);
    if (fetch) {
        fetch->is_refresh = true;
        queue->refreshes++;
    }
}

static void on_dispatch(void *arg)
{
    struct fetch_queue *queue = arg;
    fetch_dispatch_run(queue->upstream, queue->by_collection);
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
        const struct mirrors *mirrors = queue->upstream->mirrors;
        int collection =
            mirrors ? mirrors_collection_of(mirrors, context->config, fetch->download.key) : -1;
        fetch->download.collection = collection < 0 ? 0 : (unsigned)collection;
        fetch->unusable = fetch->failed = fetch->failures = 0;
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
