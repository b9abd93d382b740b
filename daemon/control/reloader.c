#include "daemon/control/reloader.h"

#include "daemon/control/systemd.h"
#include "os/log.h"
#include "os/thread_pool.h"

#include <stdlib.h>

STAILQ_HEAD(reload_requests, reload_request);

struct reloader {
    struct job job;
    struct context *context;
    struct broadcaster *broadcaster;
    const struct host_config_source *source;
    struct thread_pool *reader;
    struct reload_requests current;
    struct reload_requests next;
    bool reading;
    bool requested_again;
    bool closing;

    /* The worker's, while `reading`. */
    struct host_config host_config;
    struct reload_result result;
};

static bool read_host_config(struct job *job)
{
    struct reloader *reloader = (struct reloader *)job;
    struct reload_result *result = &reloader->result;
    result->applied = host_config_load(reloader->source, &reloader->host_config, &result->error);
    result->warning = warnings_summary(&reloader->host_config.warnings);
    return true;
}

static bool same_key(const EVP_PKEY *a, const EVP_PKEY *b)
{
    return a && b ? EVP_PKEY_eq(a, b) == 1 : a == b;
}

static void note_restart(struct reload_result *result, const char *key)
{
    error_prefix(&result->needs_restart, "%s%s", key, *result->needs_restart.text ? ", " : "");
}

static bool apply(struct reloader *reloader)
{
    struct context *context = reloader->context;
    struct reload_result *result = &reloader->result;
    struct host_config *loaded = &reloader->host_config;
    if (!broadcaster_prepare(reloader->broadcaster, loaded->config, &result->error))
        return false;
    config_keep_fixed(loaded->config, context->config, &result->needs_restart);
    if (loaded->key_is_outdated)
        note_restart(result, "signing.key");
    char cache[PATH_MAX];
    if (context->mirror_cache_dir && loaded->config->origins.mirrors.count > 0 &&
        strcmp(config_cache_dir(loaded->config, cache), context->mirror_cache_dir) != 0)
        note_restart(result, "origins.cache_dir");
    if (!same_key(loaded->signing_key, context->signing_key) && ++context->key_generation == 0)
        context->key_generation = 1;

    struct host_config old = {.config = context->config, .signing_key = context->signing_key};
    context->config = loaded->config;
    context->signing_key = loaded->signing_key;
    *loaded = old;
    broadcaster_reconfigure(reloader->broadcaster, old.config);
    return true;
}

static void complete_requests(struct reload_requests *requests, const struct reload_result *result)
{
    struct reload_request *next;
    for (struct reload_request *request = STAILQ_FIRST(requests); request; request = next) {
        next = STAILQ_NEXT(request, link);
        request->done(request, result);
    }
    STAILQ_INIT(requests);
}

static void begin(struct reloader *reloader)
{
    reloader->reading = true;
    reloader->requested_again = false;
    reloader->result = (struct reload_result){0};
    STAILQ_CONCAT(&reloader->current, &reloader->next);
    systemd_reloading();
    thread_pool_submit(reloader->reader, &reloader->job);
}

static void after_reading(struct job *job)
{
    struct reloader *reloader = (struct reloader *)job;
    struct reload_result *result = &reloader->result;
    if (reloader->closing)
        return;
    result->applied = result->applied && apply(reloader);
    host_config_release(&reloader->host_config);
    reloader->context->stats.reloads += result->applied;
    reloader->context->stats.failed_reloads += !result->applied;
    if (!result->applied)
        log_message(LOG_ERR, "not reloaded: %s", result->error.text);
    else if (*result->needs_restart.text)
        log_message(LOG_WARNING, "reloaded, but these need a restart: %s",
                    result->needs_restart.text);
    else
        log_message(LOG_INFO, "reloaded");
    systemd_ready(&reloader->broadcaster->sender);
    complete_requests(&reloader->current, result);
    reloader->reading = false;
    if (reloader->requested_again)
        begin(reloader);
}

void reloader_start(struct reloader *reloader, struct reload_request *request)
{
    if (request)
        STAILQ_INSERT_TAIL(&reloader->next, request, link);
    reloader->requested_again = true;
    if (!reloader->reading)
        begin(reloader);
}

struct reloader *reloader_new(struct context *context, struct broadcaster *broadcaster,
                              const struct host_config_source *source)
{
    struct reloader *reloader = malloc(sizeof *reloader);
    if (!reloader)
        return NULL;
    *reloader = (struct reloader){
        .job = {.run = read_host_config, .done = after_reading},
        .context = context,
        .broadcaster = broadcaster,
        .source = source,
        .reader = thread_pool_new(context->loop, 1),
    };
    STAILQ_INIT(&reloader->current);
    STAILQ_INIT(&reloader->next);
    if (reloader->reader)
        return reloader;
    free(reloader);
    return NULL;
}

void reloader_free(struct reloader *reloader)
{
    if (!reloader)
        return;
    reloader->closing = true;
    thread_pool_free(reloader->reader);
    host_config_release(&reloader->host_config);
    STAILQ_CONCAT(&reloader->current, &reloader->next);
    complete_requests(&reloader->current,
                      &(struct reload_result){.error.text = "the daemon is stopping"});
    free(reloader);
}
