#include "tools/gateway/gateway.h"

#include "client/leftovers.h"
#include "os/log.h"
#include "tools/client/client_command.h"
#include "tools/gateway/fetch.h"
#include "tools/gateway/local_reply.h"

#include <stdlib.h>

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
    struct fetches fetches;
    struct log_limit failures;
};

static void on_finished(void *arg, const struct outcome *outcome)
{
    struct gateway *gateway = arg;
    if (outcome->code == EXIT_DONE) {
        gateway_cache_put(&gateway->cache, outcome->name, outcome->announcement->version.size,
                          outcome->was_requested, loop_now(gateway->loop));
        fetches_note_cached(&gateway->fetches, outcome->name);
    } else if (outcome->code == EXIT_NOT_FOUND) {
        struct gateway_entry *entry = gateway_cache_find(&gateway->cache, outcome->name);
        if (entry)
            disk_cache_remove(gateway->cache.disk, &entry->disk);
    } else {
        log_limited(&gateway->failures, "%s: %s", outcome->name, outcome->error);
    }
}

static bool is_reload(const struct http_exchange *exchange)
{
    const char *header = http_header(exchange, "Cache-Control");
    return header && (strstr(header, "no-cache") || strstr(header, "max-age=0"));
}

static void answer(struct gateway *gateway, struct http_exchange *exchange, const char *name)
{
    struct gateway_cache *cache = &gateway->cache;
    bool has_uplink = gateway->options->client.session.server != NULL;
    double max_age = is_reload(exchange) ? 0 : gateway->options->max_age;
    struct gateway_entry *entry = gateway_cache_find(cache, name);
    if (entry)
        disk_cache_touch(cache->disk, &entry->disk, true);
    bool is_fresh =
        entry && entry->checked_at > 0 && loop_now(gateway->loop) - entry->checked_at < max_age;
    struct open_page *page = is_fresh || !has_uplink ? gateway_cache_page(cache, entry) : NULL;
    if (page)
        open_page_reply(page, exchange);
    else if ((has_uplink || !local_reply_directory(cache, exchange, name)) &&
             !fetch_start(&gateway->fetches, exchange, name, max_age) &&
             !local_reply_page(cache, exchange, name))
        http_reply_text(exchange, HTTP_STATUS_SERVICE_UNAVAILABLE,
                        "too many pages are being waited for");
}

static void on_request(struct http_exchange *exchange, void *gateway)
{
    const char *path = http_path(exchange);
    char name[NAME_SIZE];
    enum name_status status = name_decode(path, strlen(path), name);
    if (status == NAME_OK)
        answer(gateway, exchange, name);
    else
        http_reply_text(exchange,
                        status == NAME_HIDDEN ? HTTP_STATUS_NOT_FOUND : HTTP_STATUS_BAD_REQUEST,
                        name_problem(status));
}

static bool choose_path(void *arg, const struct announcement *announcement,
                        struct output_path *target)
{
    *target = gateway_cache_target(&((struct gateway *)arg)->cache, announcement->name);
    return true;
}

static bool reserve(void *arg, uint64_t size, bool requested)
{
    return disk_cache_reserve(((struct gateway *)arg)->cache.disk, gateway_cache_cost(size),
                              requested);
}

static void release(void *arg, uint64_t size)
{
    disk_cache_release(((struct gateway *)arg)->cache.disk, gateway_cache_cost(size));
}

static uint64_t room(void *arg)
{
    return gateway_cache_largest_page(&((struct gateway *)arg)->cache);
}

static bool keeps_leftover(void *arg, const char *name, bool requested)
{
    (void)requested;
    struct gateway *gateway = arg;
    struct output_path target = gateway_cache_target(&gateway->cache, name);
    return client_resume(gateway->client, name, &target);
}

static bool open_cache(struct gateway *gateway, struct error *error)
{
    const struct gateway_options *options = gateway->options;
    if (!gateway_cache_open(&gateway->cache, options->cache, options->cache_size, gateway->client,
                            error))
        return false;
    gateway->leftovers =
        leftovers_new(gateway->loop, gateway->cache.disk->directory, keeps_leftover, gateway);
    return gateway->leftovers || error_set(error, "out of memory");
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
    struct client_hooks hooks = {.choose_path = choose_path,
                                 .finished = on_finished,
                                 .notice = client_command_log_notice,
                                 .arg = gateway,
                                 .reserve = reserve,
                                 .release = release,
                                 .room = room};
    gateway->client = client_new(loop, &options->client, &hooks, error);
    gateway->fetches = (struct fetches){.loop = loop,
                                        .options = options,
                                        .client = gateway->client,
                                        .cache = &gateway->cache,
                                        .all = TAILQ_HEAD_INITIALIZER(gateway->fetches.all)};
    if (!gateway->client)
        *code = session_failure_code(error);
    else if (open_cache(gateway, error))
        gateway->http =
            http_new(loop->base, &options->listen, CONNECTIONS_MAX, on_request, gateway, error);
    if (gateway->http)
        return gateway;
    gateway_free(gateway);
    return NULL;
}

void gateway_free(struct gateway *gateway)
{
    fetches_stop(&gateway->fetches);
    if (gateway->client)
        client_command_report(gateway->client);
    http_free(gateway->http);
    leftovers_free(gateway->leftovers);
    client_free(gateway->client);
    gateway_cache_close(&gateway->cache);
    free(gateway);
}
