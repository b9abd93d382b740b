#include "daemon/control/status_server.h"

#include "daemon/control/metrics.h"
#include "daemon/control/status.h"
#include "status/status_page.h"

#include <stdlib.h>

STATUS_EMBED(status_script, "daemon/control/status_page.js");

struct status_request {
    struct top_queues_request top_queues;
    const struct subsystems *subsystems;
    struct http_exchange *exchange;
};

static void on_top_queues(struct top_queues_request *top_queues, json_t *queues)
{
    struct status_request *waiting = (struct status_request *)top_queues;
    if (queues &&
        status_write(status_json(waiting->subsystems, queues), http_body(waiting->exchange)))
        http_reply(waiting->exchange, HTTP_STATUS_OK, "application/json");
    else
        http_reply_text(waiting->exchange, HTTP_STATUS_SERVICE_UNAVAILABLE,
                        "the daemon is stopping, or out of memory");
    free(waiting);
}

static void answer_status(struct http_exchange *exchange, const struct subsystems *subsystems)
{
    struct status_request *waiting = malloc(sizeof *waiting);
    if (waiting)
        *waiting = (struct status_request){{.done = on_top_queues}, subsystems, exchange};
    if (waiting && top_queues_start(subsystems->top_queues, &waiting->top_queues))
        return;
    free(waiting);
    http_reply_text(exchange, HTTP_STATUS_SERVICE_UNAVAILABLE, "too many ask for the status");
}

static void answer_health(struct http_exchange *exchange, const struct subsystems *subsystems)
{
    if (!downlink_is_up(subsystems->sender->packetizer.downlink))
        http_reply_text(exchange, HTTP_STATUS_SERVICE_UNAVAILABLE, "the downlink is down");
    else if (slot_clock_is_stuck(&subsystems->sender->clock))
        http_reply_text(exchange, HTTP_STATUS_SERVICE_UNAVAILABLE, "the slot clock is stuck");
    else
        http_reply_text(exchange, HTTP_STATUS_OK, "ok");
}

void status_server_answer(struct http_exchange *exchange, void *subsystems)
{
    const char *path = http_path(exchange);
    struct evbuffer *body = http_body(exchange);
    if (strcmp(path, "/metrics") == 0) {
        metrics_write(subsystems, body);
        http_reply(exchange, HTTP_STATUS_OK, METRIC_MEDIA_TYPE);
    } else if (strcmp(path, "/healthz") == 0) {
        answer_health(exchange, subsystems);
    } else if (strcmp(path, "/status.json") == 0) {
        answer_status(exchange, subsystems);
    } else if (strcmp(path, "/") == 0) {
        status_page_reply(exchange, status_script);
    } else {
        http_reply_text(exchange, HTTP_STATUS_NOT_FOUND,
                        "try /, /status.json, /metrics or /healthz");
    }
}
