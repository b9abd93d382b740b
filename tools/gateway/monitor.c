#include "tools/gateway/monitor.h"

#include "client/overview.h"
#include "client/reader.h"
#include "status/status_page.h"
#include "tools/gateway/access_log.h"
#include "tools/gateway/answer.h"
#include "tools/gateway/gateway_status.h"
#include "tools/gateway/sites.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>

#define OWN_DIRECTORY "/.pagecast"
#define METRICS_NAME "metrics"

/* For the server to say whether it has a page of that name. Prometheus waits 10 s. */
#define LOOKUP_TIMEOUT 3.0

STATUS_EMBED(gateway_status_script, "tools/gateway/status_page.js");

struct monitor {
    struct service *service;
    struct gateway_status status;
    const char *log_path;
};

/* A request for /metrics, while it is not known whose that is. */
struct metrics_request {
    struct monitor *monitor;
    struct http_exchange *exchange;
    struct output_path target;
    struct reader *reader;
    struct timer deadline;
};

static void reply_metrics(struct monitor *monitor, struct http_exchange *exchange)
{
    http_set_note(exchange, REPLY_OWN);
    gateway_status_metrics(&monitor->status, http_body(exchange));
    http_reply(exchange, HTTP_STATUS_OK, METRIC_MEDIA_TYPE);
}

static void reply_status(struct monitor *monitor, struct http_exchange *exchange)
{
    if (status_write(gateway_status_json(&monitor->status), http_body(exchange)))
        http_reply(exchange, HTTP_STATUS_OK, "application/json");
    else
        http_reply_text(exchange, HTTP_STATUS_SERVICE_UNAVAILABLE, "out of memory");
}

static void reply_health(struct monitor *monitor, struct http_exchange *exchange)
{
    enum failure trouble;
    if (gateway_status_trouble(&monitor->status, &trouble))
        http_reply_text(exchange, HTTP_STATUS_SERVICE_UNAVAILABLE, failure_name(trouble));
    else
        http_reply_text(exchange, HTTP_STATUS_OK, "ok");
}

/* Returns false for a path outside it. */
static bool answer_own_directory(struct monitor *monitor, struct http_exchange *exchange)
{
    const char *path = http_path(exchange);
    if (strncmp(path, OWN_DIRECTORY, strlen(OWN_DIRECTORY)) != 0)
        return false;
    const char *rest = path + strlen(OWN_DIRECTORY);
    if (*rest && *rest != '/')
        return false;
    http_set_note(exchange, REPLY_OWN);
    if (!*rest) {
        http_add_header(exchange, "Location", "%s/", path + 1);
        http_reply_text(exchange, HTTP_STATUS_FOUND, OWN_DIRECTORY "/");
    } else if (strcmp(rest, "/") == 0) {
        status_page_reply(exchange, gateway_status_script);
    } else if (strcmp(rest, "/status.json") == 0) {
        reply_status(monitor, exchange);
    } else if (strcmp(rest, "/metrics") == 0) {
        reply_metrics(monitor, exchange);
    } else if (strcmp(rest, "/healthz") == 0) {
        reply_health(monitor, exchange);
    } else {
        http_reply_text(exchange, HTTP_STATUS_NOT_FOUND,
                        "try " OWN_DIRECTORY "/, or status.json, metrics or healthz there");
    }
    return true;
}

static void free_request(void *arg)
{
    struct metrics_request *request = arg;
    timer_stop(&request->deadline);
    reader_close(request->reader);
    free(request);
}

static void settle(struct metrics_request *request, bool is_page)
{
    http_attach(request->exchange, NULL, NULL);
    if (is_page)
        answer_request(request->monitor->service, request->exchange);
    else
        reply_metrics(request->monitor, request->exchange);
    free_request(request);
}

static void on_looked_up(void *arg)
{
    struct metrics_request *request = arg;
    enum reader_state state = reader_status(request->reader).state;
    if (state != READER_WAITING)
        settle(request, state == READER_READY);
}

static void on_lookup_timeout(void *arg)
{
    struct metrics_request *request = arg;
    settle(request,
           overview_of_page(request->monitor->status.client, METRICS_NAME).stage >= STAGE_QUEUED);
}

static bool look_up(struct monitor *monitor, struct http_exchange *exchange)
{
    static const struct http_producer producer = {.release = free_request};
    struct gateway_status *status = &monitor->status;
    struct metrics_request *request = malloc(sizeof *request);
    if (!request)
        return false;
    *request = (struct metrics_request){.monitor = monitor, .exchange = exchange};
    request->target = gateway_cache_target(status->cache, METRICS_NAME);
    request->reader =
        reader_open(status->client, &(struct reader_options){.name = METRICS_NAME,
                                                             .target = &request->target,
                                                             .changed = on_looked_up,
                                                             .arg = request});
    if (!request->reader) {
        free(request);
        return false;
    }
    request->deadline = timer_make(status->loop, on_lookup_timeout, request);
    timer_start(&request->deadline, LOOKUP_TIMEOUT);
    http_attach(request->exchange, &producer, request);
    return true;
}

static bool is_own_address(const struct service *service, struct http_exchange *exchange)
{
    struct visit visit;
    return visit_init(&visit, exchange) == URL_OK &&
           sites_is_own_host(service->cache->sites, service->options, visit.key);
}

/* A page of the default site wins, as a gateway of the first release served that. */
static bool answer_metrics(struct monitor *monitor, struct http_exchange *exchange)
{
    const struct service *service = monitor->service;
    if (strcmp(http_path(exchange), "/" METRICS_NAME) != 0 || !is_own_address(service, exchange) ||
        gateway_cache_find(service->cache, METRICS_NAME))
        return false;
    struct client_link link = client_link(service->client);
    if (!link.has_uplink || link.is_down || !look_up(monitor, exchange))
        reply_metrics(monitor, exchange);
    return true;
}

bool monitor_answer(struct monitor *monitor, struct http_exchange *exchange)
{
    bool is_proxied = *http_head(exchange)->target != '/';
    return !is_proxied &&
           (answer_own_directory(monitor, exchange) || answer_metrics(monitor, exchange));
}

void monitor_note(struct monitor *monitor, const struct http_result *result)
{
    struct gateway_status *status = &monitor->status;
    if (result->note == REPLY_OWN)
        return;
    unsigned kind = result->status ? result->note : REPLY_ABANDONED;
    gateway_status_note(status, kind, result);
    if (status->access_log)
        access_log_add(status->access_log, monitor->log_path, result, reply_kind_name(kind),
                       loop_wall(status->loop));
}

static bool open_log(struct monitor *monitor, struct error *error)
{
    if (request_log_can_write(monitor->log_path))
        monitor->status.access_log = request_log_new(monitor->status.loop, "--access-log", "");
    if (!monitor->status.access_log)
        return error_set(error, "--access-log: cannot write %s: %s", monitor->log_path,
                         strerror(errno));
    signal(SIGHUP, SIG_IGN); /* from logrotate; each write opens the file anew anyway */
    return true;
}

struct monitor *monitor_new(struct service *service, struct error *error)
{
    struct monitor *monitor = malloc(sizeof *monitor);
    if (!monitor) {
        error_set(error, "out of memory");
        return NULL;
    }
    *monitor = (struct monitor){.service = service,
                                .status = {.loop = service->loop,
                                           .client = service->client,
                                           .cache = service->cache,
                                           .started_at = loop_now(service->loop)},
                                .log_path = service->options->access_log};
    if (!monitor->log_path || open_log(monitor, error))
        return monitor;
    free(monitor);
    return NULL;
}

void monitor_free(struct monitor *monitor)
{
    if (monitor)
        request_log_free(monitor->status.access_log);
    free(monitor);
}
