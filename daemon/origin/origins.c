#include "daemon/origin/origins.h"

#include "daemon/origin/refresher.h"

#include <stdlib.h>

struct origins {
    struct upstream upstream;
    struct mirrors *next_mirrors;
    struct refresher refresher;
    struct fetch_queue queue;
};

void origins_fetch(struct origins *origins, const char *name, struct fetch_callback *callback)
{
    fetch_queue_await(&origins->queue, name, callback);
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
    revalidator_note_request(cache->revalidator, &entry->refresh);
}

json_t *origins_json(const struct origins *origins)
{
    return upstream_json(&origins->upstream, origins->queue.by_name.count);
}

static void start_timers(void *arg)
{
    struct origins *origins = arg;
    timer_start(&origins->upstream.dispatch, 0);
    refresher_start(&origins->refresher);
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
    timer_stop(&origins->refresher.timer);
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
    refresher_init(&origins->refresher, &origins->queue);
    return origins;
}

void origins_free(struct origins *origins)
{
    if (!origins)
        return;
    timer_stop(&origins->refresher.timer);
    fetch_queue_release(&origins->queue);
    mirror_cache_free(origins->upstream.cache);
    http_client_free(origins->upstream.client);
    mirrors_free(origins->upstream.mirrors);
    mirrors_free(origins->next_mirrors);
    free(origins);
}
