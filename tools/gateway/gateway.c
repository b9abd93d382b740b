#include "tools/gateway/gateway.h"

#include "os/file.h"
#include "os/log.h"
#include "tools/client/client_command.h"
#include "tools/gateway/gateway_cache.h"
#include "tools/gateway/page_reply.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/queue.h>

enum {
    CONNECTIONS_MAX = 1024
};

/* With a stale page in the cache, a browser waits no longer than this for a newer one. */
#define STALE_TIMEOUT 5.0

/* A browser that waits for a page. */
struct pending_request {
    TAILQ_ENTRY(pending_request) link;
    struct gateway *gateway;
    struct http_exchange *exchange;
    struct timer deadline;
    bool lacks_slash; /* it named a directory, if that has the page `name` */
    char name[NAME_SIZE];
};

struct gateway {
    struct loop *loop;
    const struct gateway_options *options;
    struct gateway_cache cache;
    struct client *client;
    struct http *http;
    TAILQ_HEAD(, pending_request) pending;
    size_t pending_count;
    struct log_limit failures;
};

static struct output_path target_of(const struct gateway *gateway, const char *name)
{
    return gateway_cache_target(&gateway->cache, name);
}

static bool is_awaited(const struct gateway *gateway, const char *name)
{
    const struct pending_request *request;
    TAILQ_FOREACH (request, &gateway->pending, link)
        if (strcmp(request->name, name) == 0)
            return true;
    return false;
}

static struct open_page *cached_page(struct gateway *gateway, const char *name)
{
    return gateway_cache_page(&gateway->cache, gateway_cache_find(&gateway->cache, name));
}

static bool reply_from_cache(struct gateway *gateway, struct http_exchange *exchange,
                             const char *name)
{
    struct open_page *page = cached_page(gateway, name);
    if (page)
        open_page_reply(page, exchange);
    return page != NULL;
}

/* A name without an extension may be a directory that was typed without its slash. */
static bool guess_index(const char *name, char index[NAME_SIZE])
{
    char directory[NAME_SIZE + 1];
    int length = sprintf(directory, "%s/", name);
    return !strchr(file_leaf(name), '.') && name_clean(directory, (size_t)length, index) == NAME_OK;
}

/* Served under the directory's name, an index page would have its relative links broken. */
static bool redirect_if_cached(struct gateway *gateway, struct http_exchange *exchange,
                               const char *index)
{
    if (!cached_page(gateway, index))
        return false;
    char location[1 + NAME_SIZE] = "/";
    name_encode(index, location + 1);
    strrchr(location, '/')[1] = '\0';
    http_add_header(exchange, "Location", "%s", location);
    http_reply_text(exchange, HTTP_STATUS_FOUND, location);
    return true;
}

static bool has_uplink(const struct gateway *gateway)
{
    return gateway->options->client.session.server != NULL;
}

static bool reply_locally(struct gateway *gateway, struct http_exchange *exchange, const char *name)
{
    char index[NAME_SIZE];
    return reply_from_cache(gateway, exchange, name) ||
           (!has_uplink(gateway) && guess_index(name, index) &&
            redirect_if_cached(gateway, exchange, index));
}

/* Even a stale page is better than the error. */
static void answer_request(struct pending_request *request, enum http_status status,
                           const char *error)
{
    struct gateway *gateway = request->gateway;
    TAILQ_REMOVE(&gateway->pending, request, link);
    gateway->pending_count--;
    http_attach(request->exchange, NULL, NULL);
    if (request->lacks_slash ? !redirect_if_cached(gateway, request->exchange, request->name)
                             : !reply_locally(gateway, request->exchange, request->name))
        http_reply_text(request->exchange, status, error);
    timer_stop(&request->deadline);
}

static void on_deadline(void *arg)
{
    struct pending_request *request = arg;
    answer_request(
        request, HTTP_STATUS_GATEWAY_TIMEOUT,
        "The page has not been broadcast yet. It is kept when it comes, so try again later.");
    if (!is_awaited(request->gateway, request->name))
        client_abandon(request->gateway->client, request->name);
    free(request);
}

static void answer_requests(struct gateway *gateway, const char *name, enum http_status status,
                            const char *error)
{
    struct pending_request *next;
    for (struct pending_request *request = TAILQ_FIRST(&gateway->pending); request;
         request = next) {
        next = TAILQ_NEXT(request, link);
        if (name && strcmp(request->name, name) != 0)
            continue;
        answer_request(request, status, error);
        free(request);
    }
}

static bool request_page(const struct gateway *gateway, const char *name)
{
    struct output_path target = target_of(gateway, name);
    return is_awaited(gateway, name) || client_request(gateway->client, name, &target, INFINITY);
}

static void try_as_directory(struct gateway *gateway, const char *missing)
{
    char index[NAME_SIZE];
    if (!is_awaited(gateway, missing) || !guess_index(missing, index) ||
        !request_page(gateway, index))
        return;
    struct pending_request *request;
    TAILQ_FOREACH (request, &gateway->pending, link) {
        if (strcmp(request->name, missing) != 0)
            continue;
        memcpy(request->name, index, sizeof index);
        request->lacks_slash = true;
    }
}

/* Without an uplink, only its index page shows that a name is a directory. */
static void redirect_to_unsolicited(struct gateway *gateway, const char *received)
{
    char index[NAME_SIZE];
    struct pending_request *request;
    TAILQ_FOREACH (request, &gateway->pending, link)
        if (guess_index(request->name, index) && strcmp(index, received) == 0)
            timer_start(&request->deadline, 0);
}

static void on_finished(void *arg, const struct outcome *outcome)
{
    struct gateway *gateway = arg;
    enum http_status status =
        outcome->code == EXIT_TIMED_OUT ? HTTP_STATUS_GATEWAY_TIMEOUT : HTTP_STATUS_BAD_GATEWAY;
    if (outcome->code == EXIT_DONE) {
        gateway_cache_put(&gateway->cache, outcome->name, outcome->announcement->version.size,
                          outcome->was_requested, loop_now(gateway->loop));
        if (!has_uplink(gateway))
            redirect_to_unsolicited(gateway, outcome->name);
    } else if (outcome->code == EXIT_NOT_FOUND) {
        struct gateway_entry *entry = gateway_cache_find(&gateway->cache, outcome->name);
        if (entry)
            disk_cache_remove(gateway->cache.disk, &entry->disk);
        try_as_directory(gateway, outcome->name);
        status = HTTP_STATUS_NOT_FOUND;
    } else {
        log_limited(&gateway->failures, "%s: %s", outcome->name, outcome->error);
    }
    if (outcome->requested)
        answer_requests(gateway, outcome->name, status,
                        outcome->code == EXIT_DONE ? "the cache lost the page" : outcome->error);
}

static void on_left(void *arg)
{
    struct pending_request *request = arg;
    struct gateway *gateway = request->gateway;
    TAILQ_REMOVE(&gateway->pending, request, link);
    gateway->pending_count--;
    timer_stop(&request->deadline);
    if (!is_awaited(gateway, request->name))
        client_abandon(gateway->client, request->name);
    free(request);
}

static bool wait_for_page(struct gateway *gateway, struct http_exchange *exchange, const char *name,
                          double timeout)
{
    struct pending_request *request =
        gateway->pending_count < CONNECTIONS_MAX ? malloc(sizeof *request) : NULL;
    if (!request)
        return false;
    *request =
        (struct pending_request){.gateway = gateway,
                                 .exchange = exchange,
                                 .deadline = timer_make(gateway->loop, on_deadline, request)};
    snprintf(request->name, sizeof request->name, "%s", name);
    if (!request_page(gateway, name)) {
        free(request);
        return false;
    }
    timer_start(&request->deadline, timeout);
    static const struct http_producer producer = {.release = on_left};
    http_attach(exchange, &producer, request);
    TAILQ_INSERT_TAIL(&gateway->pending, request, link);
    gateway->pending_count++;
    return true;
}

static bool is_reload(struct http_exchange *exchange)
{
    const char *header = http_header(exchange, "Cache-Control");
    return header && (strstr(header, "no-cache") || strstr(header, "max-age=0"));
}

static void on_request(struct http_exchange *exchange, void *arg)
{
    struct gateway *gateway = arg;
    const struct gateway_options *options = gateway->options;
    const char *path = http_path(exchange);
    char name[NAME_SIZE];
    enum name_status status = name_decode(path, strlen(path), name);
    if (status != NAME_OK) {
        http_reply_text(exchange,
                        status == NAME_HIDDEN ? HTTP_STATUS_NOT_FOUND : HTTP_STATUS_BAD_REQUEST,
                        name_problem(status));
        return;
    }
    struct gateway_entry *cached = gateway_cache_find(&gateway->cache, name);
    if (cached)
        disk_cache_touch(gateway->cache.disk, &cached->disk, true);
    double checked_at = cached ? cached->checked_at : 0;
    bool fresh = checked_at > 0 && loop_now(gateway->loop) - checked_at < options->max_age &&
                 !is_reload(exchange);
    if ((fresh || !has_uplink(gateway)) && reply_locally(gateway, exchange, name))
        return;
    double timeout = cached ? fmin(STALE_TIMEOUT, options->timeout) : options->timeout;
    if (!wait_for_page(gateway, exchange, name, timeout) &&
        !reply_from_cache(gateway, exchange, name))
        http_reply_text(exchange, HTTP_STATUS_SERVICE_UNAVAILABLE,
                        "too many pages are being waited for");
}

static bool choose_path(void *arg, const struct announcement *announcement,
                        struct output_path *target)
{
    *target = target_of(arg, announcement->name);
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
    TAILQ_INIT(&gateway->pending);
    struct client_hooks hooks = {
        choose_path, on_finished, client_command_log_notice, gateway, reserve, release, NULL};
    gateway->client = client_new(loop, &options->client, &hooks, error);
    if (!gateway->client)
        *code = session_failure_code(error);
    else if (gateway_cache_open(&gateway->cache, options->cache, options->cache_size,
                                gateway->client, error))
        gateway->http =
            http_new(loop->base, &options->listen, CONNECTIONS_MAX, on_request, gateway, error);
    if (gateway->http)
        return gateway;
    gateway_free(gateway);
    return NULL;
}

void gateway_free(struct gateway *gateway)
{
    answer_requests(gateway, NULL, HTTP_STATUS_SERVICE_UNAVAILABLE, "the gateway is stopping");
    if (gateway->client)
        client_command_report(gateway->client);
    http_free(gateway->http);
    client_free(gateway->client);
    gateway_cache_close(&gateway->cache);
    free(gateway);
}
