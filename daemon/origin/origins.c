#include "daemon/origin/origins.h"

#include "daemon/origin/fetch_queue.h"

#include <math.h>
#include <stdlib.h>

#define REFRESHES_MAX 64
#define REFRESH_INTERVAL_MIN 0.01
#define REFRESH_SHARE_MAX 0.1 /* of the rate or of the time, for one response */

struct origins {
    struct upstream upstream;
    struct mirrors *next_mirrors;
    struct timer refresh;
    double tokens; /* for refreshes */
    double refilled_at;
    struct fetch_queue queue;
};

void origins_fetch(struct origins *origins, const char *name, struct fetch_callback *callback)
{
    if (origins->upstream.mirrors)
        fetch_queue_await(&origins->queue, name, callback);
    else
        callback->done(callback, RESULT_NOT_FOUND, NULL);
}

static int collection_of(const struct upstream *upstream, const char *key)
{
    return upstream->mirrors
               ? mirrors_collection_of(upstream->mirrors, upstream->context->config, key)
               : -1;
}

void origins_fetch_url(struct origins *origins, const char *key, const struct url_wish *wish,
                       struct fetch_callback *callback)
{
    int collection = collection_of(&origins->upstream, key);
    if (collection >= 0)
        fetch_queue_await_url(&origins->queue, key, (unsigned)collection, wish, callback);
    else
        callback->done(callback, url_host(key).length > 0 ? RESULT_NO_SITE : RESULT_NOT_FOUND,
                       NULL);
}

bool origins_find_url(const struct origins *origins, const char *key, struct fetch_result *found)
{
    return collection_of(&origins->upstream, key) >= 0 &&
           fetch_queue_find_url(&origins->queue, key, found);
}

void origins_list_sites(const struct origins *origins, struct http_fields *fields)
{
    if (origins->upstream.mirrors)
        mirrors_list_sites(origins->upstream.mirrors, fields);
}

uint64_t origins_progress(const struct origins *origins, const char *name)
{
    const struct fetch *fetch = hash_table_find(&origins->queue.by_name, name, HASH_TABLE_STRING);
    return fetch ? fetch->download.received : 0;
}

void origins_evict(struct origins *origins, const char *name)
{
    mirror_cache_remove(origins->upstream.cache, name);
}

void origins_note_request(struct origins *origins, const char *name)
{
    struct mirror_cache *cache = origins->upstream.cache;
    struct cache_entry *entry = mirror_cache_find(cache, name);
    if (!entry)
        return;
    disk_cache_touch(cache->disk, &entry->disk, true);
    if (entry->is_refreshed)
        revalidator_note_request(cache->revalidator, &entry->refresh);
}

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

json_t *origins_json(const struct origins *origins)
{
    const struct upstream *upstream = &origins->upstream;
    if (!upstream->mirrors)
        return NULL;
    const struct origin_counts *counts = &upstream->counts;
    return json_pack("{so sI sI sI sI sI sI sI}", "mirrors", mirrors_json(upstream), "fetching",
                     (json_int_t)origins->queue.by_name.count, "cached_pages",
                     (json_int_t)upstream->cache->disk->entries.count, "cached_bytes",
                     (json_int_t)disk_cache_used(upstream->cache->disk), "fetched",
                     (json_int_t)counts->fetched, "unchanged", (json_int_t)counts->unchanged,
                     "changed", (json_int_t)counts->changed, "stale", (json_int_t)counts->stale);
}

/* It stops by itself while there is nothing to revalidate. Harmless if it is running. */
static void start_refreshing(struct origins *origins)
{
    const struct upstream *upstream = &origins->upstream;
    double rate = upstream->context->config->origins.refresh;
    if (rate > 0 && upstream->mirrors && upstream->cache->disk->entries.count > 0 &&
        !origins->refresh.pending)
        timer_start(&origins->refresh, fmax(1 / rate, REFRESH_INTERVAL_MIN));
}

/*
 * Gateways go by the origin's own lifetime, so checking again at once would only load it. So would
 * checking a slow page without validators, which is sent whole each time.
 */
static bool is_too_soon(const struct cache_entry *entry, double rate, double now)
{
    double allowed = (now - entry->checked_at) * REFRESH_SHARE_MAX;
    bool has_validators = *entry->info.etag || entry->info.modified > 0;
    return (isfinite(entry->used_at) && allowed * rate < 1) ||
           (!has_validators && allowed < entry->fetch_seconds);
}

/* Revalidates cached pages in the background, at the rate of origins.refresh. */
static void refresh_some(void *arg)
{
    struct origins *origins = arg;
    const struct upstream *upstream = &origins->upstream;
    const struct config *config = upstream->context->config;
    double now = loop_now(upstream->context->loop);
    double rate = config->origins.refresh;
    origins->tokens = fmin(origins->tokens + rate * (now - origins->refilled_at),
                           1.5 + rate * REFRESH_INTERVAL_MIN);
    origins->refilled_at = now;
    /* One to spare for a long download, and no more, as requests need the mirrors too. */
    double at_once = fmin(ceil(rate) + 1, REFRESHES_MAX);
    while (upstream->mirrors && origins->tokens >= 1 &&
           (double)origins->queue.refreshes < at_once) {
        struct revalidator_page *due = revalidator_next(upstream->cache->revalidator, now);
        if (!due)
            break;
        origins->tokens--;
        const struct cache_entry *entry = CONTAINER_OF(due, struct cache_entry, refresh);
        int collection = collection_of(upstream, entry->response->key);
        if (collection < 0)
            mirror_cache_remove(upstream->cache, entry->name);
        else if (!is_too_soon(entry, rate, now))
            fetch_queue_refresh(&origins->queue, entry, (unsigned)collection);
    }
    start_refreshing(origins);
}

static void start_timers(void *arg)
{
    struct origins *origins = arg;
    timer_start(&origins->upstream.dispatch, 0);
    start_refreshing(origins);
}

static void on_written(void *arg)
{
    http_client_resume(((struct origins *)arg)->upstream.client);
}

static bool is_needed(void *arg, const char *name)
{
    const struct origins_hooks *hooks = &((struct origins *)arg)->upstream.hooks;
    return hooks->is_needed(hooks->arg, name);
}

static bool open_client_and_cache(struct origins *origins, const struct config *config,
                                  struct error *error)
{
    struct upstream *upstream = &origins->upstream;
    if (!upstream->client)
        upstream->client = http_client_new(upstream->context);
    if (!upstream->client)
        return error_set(error, "cannot start libcurl");
    char path[PATH_MAX];
    struct mirror_cache_hooks hooks = {start_timers, on_written, is_needed, origins};
    upstream->cache =
        mirror_cache_new(upstream->context, config_cache_dir(config, path), &hooks, error);
    if (!upstream->cache)
        return config_error_at(config, "origins.cache_dir", error);
    upstream->context->mirror_cache_dir = upstream->cache->path;
    return true;
}

bool origins_prepare(struct origins *origins, const struct config *config, struct error *error)
{
    mirrors_free(origins->next_mirrors);
    origins->next_mirrors = NULL;
    if (config->origins.mirrors.count == 0)
        return true;
    origins->next_mirrors = mirrors_new(config, error);
    return origins->next_mirrors &&
           (origins->upstream.cache || open_client_and_cache(origins, config, error));
}

bool origins_reconfigure(struct origins *origins)
{
    struct upstream *upstream = &origins->upstream;
    struct mirrors *former = upstream->mirrors;
    struct mirrors *next = origins->next_mirrors;
    origins->next_mirrors = NULL;
    if (!upstream->cache)
        return false;
    bool changed = next && former ? next->layout != former->layout : next != former;
    if (changed)
        fetch_queue_suspend(&origins->queue);
    if (next && former)
        mirrors_inherit(next, former);
    mirrors_free(former);
    upstream->mirrors = next;
    if (changed)
        fetch_queue_resume(&origins->queue);
    http_client_note_reload(upstream->client);
    mirror_cache_reconfigure(upstream->cache);
    timer_stop(&origins->refresh);
    start_timers(origins);
    return changed;
}

struct origins *origins_new(struct context *context, const struct origins_hooks *hooks)
{
    struct origins *origins = calloc(1, sizeof *origins);
    if (!origins)
        return NULL;
    origins->upstream = (struct upstream){.context = context, .hooks = *hooks};
    if (!fetch_queue_init(&origins->queue, &origins->upstream)) {
        free(origins);
        return NULL;
    }
    origins->refresh = timer_make(context->loop, refresh_some, origins);
    return origins;
}

void origins_free(struct origins *origins)
{
    if (!origins)
        return;
    timer_stop(&origins->refresh);
    fetch_queue_release(&origins->queue);
    mirror_cache_free(origins->upstream.cache);
    http_client_free(origins->upstream.client);
    mirrors_free(origins->upstream.mirrors);
    mirrors_free(origins->next_mirrors);
    free(origins);
}
