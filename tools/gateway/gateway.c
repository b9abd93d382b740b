#include "tools/gateway/gateway.h"

#include "client/leftovers.h"
#include "os/log.h"
#include "tools/client/client_command.h"
#include "tools/gateway/answer.h"
#include "tools/gateway/background.h"
#include "tools/gateway/fetch.h"
#include "tools/gateway/monitor.h"
#include "tools/gateway/sites.h"
#include "tools/gateway/stored_heads.h"

#include <stdlib.h>

#define MEASURE_DISK_EVERY 1.0 /* as other programs fill and free it too */

enum {
    CONNECTIONS_MAX = 1024
};

struct gateway {
    struct loop *loop;
    const struct gateway_options *options;
    struct gateway_cache cache;
    struct client *client;
    struct leftovers *leftovers;
    struct http *http;
    struct monitor *monitor;
    struct service service;
    struct log_limit failures;
    struct timer disk_check;
};

static void on_finished(void *arg, const struct outcome *outcome)
{
    struct gateway *gateway = arg;
    if (outcome->code == EXIT_DONE) {
        gateway_cache_put(&gateway->cache, outcome->name, outcome->announcement->version.size,
                          outcome->was_requested, loop_now(gateway->loop));
        /* Only its head says that a body may be kept. Its readers have it open. */
        if (name_is_web(span_of(outcome->name)) &&
            stored_heads_of_web_body(&gateway->cache, outcome->name) != WEB_BODY_STORABLE)
            gateway_cache_remove(&gateway->cache, outcome->name);
        fetches_note_cached(&gateway->service, outcome->name);
    } else if (outcome->code == EXIT_NOT_FOUND) {
        gateway_cache_remove(&gateway->cache, outcome->name);
    } else {
        log_limited(&gateway->failures, "%s: %s", outcome->name, outcome->error);
    }
}

static void on_head(void *arg, const struct heard_head *heard)
{
    struct gateway *gateway = arg;
    sites_note_head(&gateway->service, heard->head);
    gateway_cache_restore(&gateway->cache);
    stored_heads_offer(&gateway->cache, heard);
    fetches_note_cached(&gateway->service, heard->head->key);
}

static void on_request(struct http_exchange *exchange, void *arg)
{
    struct gateway *gateway = arg;
    if (!monitor_answer(gateway->monitor, exchange))
        answer_request(&gateway->service, exchange);
}

static void on_result(const struct http_result *result, void *gateway)
{
    monitor_note(((struct gateway *)gateway)->monitor, result);
}

static bool choose_path(void *arg, const struct announcement *announcement,
                        struct output_path *target)
{
    struct service *service = &((struct gateway *)arg)->service;
    struct gateway_cache *cache = service->cache;
    if (service->first_page_at == 0)
        service->first_page_at = loop_now(service->loop);
    gateway_cache_restore(cache);
    gateway_cache_note_version(cache, announcement);
    *target = gateway_cache_target(cache, announcement->name);
    return !name_is_web(span_of(announcement->name)) ||
           stored_heads_of_web_body(cache, announcement->name) != WEB_BODY_VOID;
}

static bool reserve(void *arg, uint64_t size, bool requested)
{
    return gateway_cache_reserve(&((struct gateway *)arg)->cache, size, requested);
}

static void release(void *arg, uint64_t size)
{
    disk_cache_release(((struct gateway *)arg)->cache.disk, gateway_cache_cost(size));
}

static uint64_t room(void *arg)
{
    return gateway_cache_largest_page(&((struct gateway *)arg)->cache);
}

static void check_disk(void *arg)
{
    struct gateway *gateway = arg;
    gateway_cache_fit_disk(&gateway->cache);
    timer_start(&gateway->disk_check, MEASURE_DISK_EVERY);
}

static bool keeps_leftover(void *arg, const char *name, bool requested)
{
    (void)requested;
    struct gateway *gateway = arg;
    struct output_path target = gateway_cache_target(&gateway->cache, name);
    return (!name_is_web(span_of(name)) ||
            stored_heads_of_web_body(&gateway->cache, name) == WEB_BODY_STORABLE) &&
           client_resume(gateway->client, name, &target);
}

static bool open_cache(struct gateway *gateway, struct error *error)
{
    const struct gateway_options *options = gateway->options;
    if (!gateway_cache_open(&gateway->cache, gateway->loop, options, gateway->client, error))
        return false;
    timer_start(&gateway->disk_check, MEASURE_DISK_EVERY);
    background_refresh(&gateway->service, HEAD_SITES_KEY, false);
    gateway->leftovers =
        leftovers_new(gateway->loop, gateway->cache.disk->directory, keeps_leftover, gateway);
    return gateway->leftovers || error_set(error, "out of memory");
}

static bool start_serving(struct gateway *gateway, struct error *error)
{
    gateway->monitor = monitor_new(&gateway->service, error);
    if (gateway->monitor)
        gateway->http = http_new(gateway->loop->base, &gateway->options->listen, CONNECTIONS_MAX,
                                 on_request, gateway, error);
    if (gateway->http)
        http_on_result(gateway->http, on_result);
    return gateway->http != NULL;
}

struct gateway *gateway_new(struct loop *loop, const struct gateway_options *options,
                            struct error *error, enum exit_code *code)
{
    *code = EXIT_FAILED;
    struct gateway *gateway = malloc(sizeof *gateway);
    if (!gateway) {
        error_set(error, "out of memory");
        return NULL;
    }
    *gateway = (struct gateway){.loop = loop, .options = options};
    gateway->disk_check = timer_make(loop, check_disk, gateway);
    struct client_hooks hooks = {.choose_path = choose_path,
                                 .finished = on_finished,
                                 .notice = client_command_log_notice,
                                 .arg = gateway,
                                 .reserve = reserve,
                                 .release = release,
                                 .room = room,
                                 .head = on_head};
    gateway->client = client_new(loop, &options->client, &hooks, error);
    gateway->service =
        (struct service){.loop = loop,
                         .options = options,
                         .client = gateway->client,
                         .cache = &gateway->cache,
                         .fetches = TAILQ_HEAD_INITIALIZER(gateway->service.fetches),
                         .background = TAILQ_HEAD_INITIALIZER(gateway->service.background),
                         .answer_again = answer_again};
    if (!gateway->client)
        *code = session_failure_code(error);
    else if (open_cache(gateway, error) && start_serving(gateway, error))
        return gateway;
    gateway_free(gateway);
    return NULL;
}

void gateway_free(struct gateway *gateway)
{
    timer_stop(&gateway->disk_check);
    fetches_stop(&gateway->service);
    if (gateway->client)
        client_command_report(gateway->client);
    http_free(gateway->http);
    monitor_free(gateway->monitor);
    background_stop(&gateway->service);
    leftovers_free(gateway->leftovers);
    client_free(gateway->client);
    gateway_cache_close(&gateway->cache);
    free(gateway);
}
