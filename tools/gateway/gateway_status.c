#include "tools/gateway/gateway_status.h"

#include "client/overview.h"
#include "tools/client/client_command.h"
#include "util/text.h"

#include <sys/param.h>

/* An idle link is silent too, so only silence while an accepted request waits shows a fault. */
#define LINK_DOWN_AFTER 5.0

enum {
    PAGES_MAX = CLIENT_REQUESTED_MAX + CLIENT_UNSOLICITED_MAX,
    PAGES_SHOWN = 20
};

static const double wait_bounds[METRIC_BOUNDS] = {0.0001, 0.001, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5,
                                                  0.75,   1,     1.5,  2.5,   5,    10,  30,   60};

void gateway_status_note(struct gateway_status *status, unsigned kind,
                         const struct http_result *result)
{
    if (kind == REPLY_FAILED + FAILURE_LINK_DOWN)
        status->link_failed_at = loop_now(status->loop);
    status->requests[kind]++;
    status->bytes[kind] += result->body_bytes;
    if (result->status) {
        status->cut_replies += !result->is_whole;
        metric_observe(&status->waits, wait_bounds, result->waited);
    }
}

static bool is_link_down(const struct gateway_status *status)
{
    const struct session *session = overview_session(status->client);
    if (*session->join_error.text)
        return true;
    if (loop_now(status->loop) - session->heard_at < LINK_DOWN_AFTER)
        return false;
    if (status->link_failed_at > session->heard_at)
        return true;
    struct page_overview pages[PAGES_MAX];
    size_t count = overview_list(status->client, pages, PAGES_MAX);
    for (size_t i = 0; i < MIN(count, PAGES_MAX); i++)
        if (pages[i].is_awaited && pages[i].stage >= STAGE_QUEUED &&
            pages[i].seconds >= LINK_DOWN_AFTER)
            return true;
    return false;
}

bool gateway_status_trouble(const struct gateway_status *status, enum failure *trouble)
{
    *trouble = client_link(status->client).is_down ? FAILURE_SERVER_DOWN : FAILURE_LINK_DOWN;
    return *trouble == FAILURE_SERVER_DOWN || is_link_down(status);
}

static json_t *text_json(const char *text)
{
    char escaped[4 * NAME_SIZE];
    return json_string(text_escape(text, escaped, sizeof escaped));
}

static json_t *age_json(const struct gateway_status *status, double time)
{
    return time > 0 ? json_real(loop_now(status->loop) - time) : json_null();
}

static json_t *link_json(const struct gateway_status *status)
{
    const struct session *session = overview_session(status->client);
    enum failure trouble;
    bool has_trouble = gateway_status_trouble(status, &trouble);
    struct error reason;
    session_explain_silence(session, &reason);
    json_t *link = json_pack(
        "{ss so ss* so so so so}", "state", has_trouble ? failure_name(trouble) : "up", "reason",
        has_trouble ? text_json(reason.text) : json_null(), "server",
        session->uplink_socket ? address_format(&session->server).text : NULL, "channels",
        session->joined ? text_json(session->description) : json_null(), "round_trip_seconds",
        session->round_trip > 0 ? json_real(session->round_trip) : json_null(),
        "answered_seconds_ago", age_json(status, session->answered_at), "heard_seconds_ago",
        age_json(status, session->heard_at));
    json_object_update_new(link, client_command_json(status->client));
    return link;
}

static json_t *results_json(const struct gateway_status *status)
{
    json_t *results = json_object();
    for (unsigned kind = 0; kind < REPLY_KINDS; kind++)
        json_object_set_new(results, reply_kind_name(kind),
                            json_pack("{sI sI}", "requests", (json_int_t)status->requests[kind],
                                      "bytes", (json_int_t)status->bytes[kind]));
    return results;
}

static json_t *pages_json(const struct gateway_status *status)
{
    static const char *const stages[STAGES] = {[STAGE_ASKED] = "asked",
                                               [STAGE_FETCHING] = "fetching",
                                               [STAGE_QUEUED] = "queued",
                                               [STAGE_ARRIVING] = "arriving"};
    struct page_overview pages[PAGES_SHOWN];
    size_t count = overview_list(status->client, pages, PAGES_SHOWN);
    json_t *list = json_array();
    for (const struct page_overview *page = pages; page < pages + MIN(count, PAGES_SHOWN); page++)
        json_array_append_new(list,
                              json_pack("{so ss sb sI sf sf}", "name", text_json(page->name),
                                        "state", stages[page->stage], "requested", page->is_awaited,
                                        "size", (json_int_t)page->size, "fraction", page->fraction,
                                        "seconds", page->seconds));
    return list;
}

json_t *gateway_status_json(const struct gateway_status *status)
{
    const struct disk_cache *disk = status->cache->disk;
    return json_pack("{ss sf so so s{sI sI sI sI sI} so}", "version", PACKAGE_VERSION,
                     "uptime_seconds", loop_now(status->loop) - status->started_at, "link",
                     link_json(status), "results", results_json(status), "cache", "entries",
                     (json_int_t)disk->entries.count, "bytes", (json_int_t)disk_cache_used(disk),
                     "unsolicited_bytes", (json_int_t)disk->unsolicited.cost, "download_bytes",
                     (json_int_t)disk->reserved, "capacity_bytes", (json_int_t)disk->capacity,
                     "pages", pages_json(status));
}

static void write_by_result(struct metric family, const uint64_t values[REPLY_KINDS])
{
    for (unsigned kind = 0; kind < REPLY_KINDS; kind++)
        metric_write_labelled(family, "result", reply_kind_name(kind), values[kind]);
}

static void write_requests(const struct gateway_status *status, struct evbuffer *out)
{
    write_by_result(
        metric_begin(out, "counter", "gateway_requests_total", "HTTP requests, by result."),
        status->requests);
    write_by_result(
        metric_begin(out, "counter", "gateway_sent_bytes_total", "Bytes of bodies, by result."),
        status->bytes);
    metric_write(out, "counter", "gateway_cut_replies_total", "Replies that either side broke off.",
                 (double)status->cut_replies);
    metric_write_histogram(
        metric_begin(out, "histogram", "gateway_wait_seconds", "From a request to its headers."),
        &status->waits, wait_bounds);
    metric_write(out, "counter", "gateway_lost_log_lines_total",
                 "Requests that the access log lacks.",
                 status->access_log ? (double)request_log_lost(status->access_log) : 0);
}

static void write_cache(const struct gateway_status *status, struct evbuffer *out)
{
    const struct disk_cache *disk = status->cache->disk;
    metric_write(out, "gauge", "gateway_cache_entries", "Entries in the cache.",
                 (double)disk->entries.count);
    struct metric family =
        metric_begin(out, "gauge", "gateway_cache_bytes", "The disk that the cache takes, by use.");
    metric_write_labelled(family, "use", "requested", disk->requested.cost);
    metric_write_labelled(family, "use", "unsolicited", disk->unsolicited.cost);
    metric_write_labelled(family, "use", "downloads", disk->reserved);
    metric_write(out, "gauge", "gateway_cache_capacity_bytes", "The most that it may take.",
                 (double)disk->capacity);
    metric_write(out, "gauge", "gateway_pending_pages", "Pages that are asked for or arriving.",
                 (double)overview_list(status->client, NULL, 0));
}

static void write_link(const struct gateway_status *status, struct evbuffer *out)
{
    struct client_link link = client_link(status->client);
    if (link.has_uplink) {
        metric_write(out, "gauge", "gateway_server_up", "Whether the server answers.",
                     link.answered_at > 0 && !link.is_down);
        metric_write(out, "gauge", "gateway_round_trip_seconds", "To the server; 0 while unknown.",
                     overview_session(status->client)->round_trip);
    }
    metric_write(out, "gauge", "gateway_link_up", "Whether packets come when they are due.",
                 !is_link_down(status));
    metric_write(out, "gauge", "gateway_silence_seconds", "Since the last packet, or the start.",
                 loop_now(status->loop) - MAX(link.heard_at, status->started_at));
    struct reception reception = client_reception(status->client);
    struct metric family = metric_begin(out, "counter", "gateway_packets_total",
                                        "Packets of the broadcast, by result.");
    metric_write_labelled(family, "result", "received", reception.received);
    metric_write_labelled(family, "result", "lost", reception.lost);
    metric_write_labelled(family, "result", "foreign", reception.foreign);
    metric_write(out, "counter", "gateway_kernel_drops_total",
                 "Datagrams lost in this host, for want of buffer.",
                 (double)reception.kernel_drops);
    metric_write(out, "counter", "gateway_not_authentic_total",
                 "What was dropped as not authentic.", (double)client_refusals(status->client));
}

void gateway_status_metrics(const struct gateway_status *status, struct evbuffer *out)
{
    write_requests(status, out);
    write_cache(status, out);
    write_link(status, out);
}
