/* Setting origins up, changing them and taking them down. */
#include "daemon/origin/fetch.h"

#include <stdlib.h>

static void on_loaded(void *origins)
{
    origins_dispatch(origins);
    origins_pace_refreshes(origins);
}

static void on_written(void *origins)
{
    http_client_resume(((struct origins *)origins)->http_client);
}

static bool is_needed(void *owner, const char *name)
{
    const struct origins *origins = owner;
    return origins->hooks.is_needed(origins->hooks.owner, name);
}

static bool equip(struct origins *origins, const struct config *config, struct error *error)
{
    if (!origins->http_client)
        origins->http_client = http_client_new(origins->context);
    if (!origins->http_client)
        return error_set(error, "cannot start libcurl");
    char path[PATH_MAX];
    origins->store = mirror_cache_new(
        origins->context, config_cache_dir(config, path),
        &(struct mirror_cache_hooks){on_loaded, on_written, is_needed, origins}, error);
    if (!origins->store)
        return config_error_at(config, "origins.cache_dir", error);
    origins->context->copies = origins->store->path;
    return true;
}

bool origins_prepare(struct origins *origins, const struct config *config, struct error *error)
{
    mirrors_free(origins->next_mirrors);
    origins->next_mirrors = NULL;
    if (config->origins.mirrors.count == 0)
        return true;
    origins->next_mirrors = mirrors_new(config, error);
    return origins->next_mirrors && (origins->store || equip(origins, config, error));
}

/* Takes all fetches off the mirrors and out of the queues. */
static void recall_fetches(struct origins *origins, struct fetch_queue *all)
{
    for (size_t i = 0; i < ALLOCATOR_MAX_COLLECTIONS; i++)
        TAILQ_CONCAT(all, &origins->queues[i], in_queue);
    struct fetch *fetch;
    TAILQ_FOREACH (fetch, all, in_queue)
        fetch_start_over(fetch);
}

static void requeue_fetches(struct origins *origins, struct fetch_queue *all)
{
    struct fetch *next;
    for (struct fetch *fetch = TAILQ_FIRST(all); fetch; fetch = next) {
        next = TAILQ_NEXT(fetch, in_queue);
        int collection = config_collection_of(origins->context->config, fetch->name);
        fetch->collection = collection < 0 ? 0 : (unsigned)collection;
        fetch->unusable = fetch->failures = 0;
        fetch->was_refused = false;
        fetch->started_at = loop_now(origins->context->loop);
        TAILQ_INSERT_TAIL(&origins->queues[fetch->collection], fetch, in_queue);
        if (collection < 0 && fetch->state != FETCH_COMMITTING)
            origins_end_fetch(fetch, RESULT_BUSY);
    }
}

bool origins_reconfigure(struct origins *origins)
{
    struct mirrors *former = origins->mirrors;
    struct mirrors *next = origins->next_mirrors;
    origins->next_mirrors = NULL;
    if (!origins->store)
        return false;
    bool same = next && former ? next->layout == former->layout : next == former;
    struct fetch_queue recalled = TAILQ_HEAD_INITIALIZER(recalled);
    if (!same) {
        recall_fetches(origins, &recalled);
        memset(origins->refused, 0, sizeof origins->refused);
    }
    if (next && former)
        mirrors_inherit(next, former);
    mirrors_free(former);
    origins->mirrors = next;
    requeue_fetches(origins, &recalled);
    http_client_note_reload(origins->http_client);
    mirror_cache_make_room(origins->store, 0);
    timer_stop(&origins->refresh);
    on_loaded(origins);
    return !same;
}

struct origins *origins_new(struct context *context, const struct origins_hooks *hooks)
{
    struct origins *origins = calloc(1, sizeof *origins);
    if (!origins)
        return NULL;
    origins->context = context;
    origins->hooks = *hooks;
    if (origins_start_queues(origins))
        return origins;
    origins_free(origins);
    return NULL;
}

void origins_free(struct origins *origins)
{
    if (!origins)
        return;
    for (size_t i = 0; i < ALLOCATOR_MAX_COLLECTIONS; i++) {
        struct fetch *next;
        for (struct fetch *fetch = TAILQ_FIRST(&origins->queues[i]); fetch; fetch = next) {
            next = TAILQ_NEXT(fetch, in_queue);
            origins_end_fetch(fetch, RESULT_BUSY);
        }
    }
    mirror_cache_free(origins->store);
    http_client_free(origins->http_client);
    mirrors_free(origins->mirrors);
    mirrors_free(origins->next_mirrors);
    hash_table_release(&origins->fetches);
    timer_stop(&origins->dispatch);
    timer_stop(&origins->refresh);
    free(origins);
}
