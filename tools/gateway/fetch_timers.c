#include "tools/gateway/fetch_internal.h"

#include "tools/gateway/error_page.h"

#include <math.h>

/* With a stale page in the cache, a browser waits no longer than this for news of a newer one. */
#define STALE_TIMEOUT 5.0

/*
 * A page without a piece list gives no byte until it is whole. Its headers wait this long for that,
 * as until they are sent a failure can still get a status.
 */
#define HOLD_HEADERS 1.0

/* A server that is only restarting is back within this time. */
#define DEAD_AFTER 5.0

/* Clients give up on a server that is silent for long: pip after 15 s, and apt after 30. */
#define SIGN_OF_LIFE_EVERY 10.0

bool fetch_shares_connection(const struct fetch *a, const struct fetch *b)
{
    return address_equal(http_peer(a->visit.exchange), http_peer(b->visit.exchange));
}

static double own_progress(const struct fetch *fetch)
{
    return fmax(fetch->waiting_since, fetch->reader ? reader_status(fetch->reader).progressed_at
                                      : fetch->wait ? url_wait_progress(fetch->wait).progressed_at
                                                    : 0);
}

/* A pipelined page may be queued behind those before it, so their progress counts as its own. */
static double progress(const struct fetch *fetch)
{
    double latest = own_progress(fetch);
    for (const struct fetch *each = TAILQ_FIRST(&fetch->service->fetches); each != fetch;
         each = TAILQ_NEXT(each, link))
        if (fetch_shares_connection(each, fetch))
            latest = fmax(latest, own_progress(each));
    return latest;
}

bool fetch_is_behind_another(const struct fetch *fetch)
{
    const struct fetch *each = TAILQ_FIRST(&fetch->service->fetches);
    while (!fetch_shares_connection(each, fetch))
        each = TAILQ_NEXT(each, link);
    return each != fetch;
}

static bool may_fall_back(const struct fetch *fetch)
{
    return fetch->has_stale_copy && !fetch->stream;
}

/* A person need not sit out the timeout, as the error page tries again. A one-way uplink never
 * answers. */
static bool tells_of_outage(const struct fetch *fetch)
{
    struct client_link link = client_link(fetch->service->client);
    return !fetch->stream && link.is_down && (link.answered_at > 0 || link.heard_at == 0) &&
           error_page_is_seen(fetch->visit.exchange);
}

/* Each request has the time to find the server back. One that has its head may get its body yet. */
static double dead_at(const struct fetch *fetch)
{
    struct client_link link = client_link(fetch->service->client);
    if (link.dead_since == 0 || fetch->head || fetch->stream)
        return INFINITY;
    return fmax(link.dead_since + DEAD_AFTER,
                fetch->started_at + fmax(HOLD_HEADERS, 1.5 * link.round_trip));
}

static double timeout_at(const struct fetch *fetch)
{
    double timeout = fetch->service->options->timeout;
    if (tells_of_outage(fetch))
        return 0;
    if (!may_fall_back(fetch))
        return fmin(progress(fetch) + timeout, dead_at(fetch));
    return client_link(fetch->service->client).is_down
               ? 0
               : own_progress(fetch) + fmin(STALE_TIMEOUT, timeout);
}

static void time_out(struct fetch *fetch)
{
    if (fetch->reader && reader_status(fetch->reader).lacks_room) {
        fetch_give_up(fetch, FAILURE_BUSY, "the cache has no room until other pages have arrived");
        return;
    }
    const struct client *client = fetch->service->client;
    struct client_link link = client_link(client);
    struct url_progress url =
        fetch->wait ? url_wait_progress(fetch->wait) : (struct url_progress){0};
    bool hears = link.heard_at >= own_progress(fetch) + HOLD_HEADERS;
    enum failure cause = FAILURE_QUEUED;
    if (link.has_uplink && (link.is_down || (link.answered_at < fetch->started_at && !hears)))
        cause = FAILURE_SERVER_DOWN;
    else if (url.is_refused)
        cause = FAILURE_BUSY;
    else if (url.is_fetching)
        cause = FAILURE_ORIGIN_SLOW;
    else if (link.has_uplink && !hears)
        cause = FAILURE_LINK_DOWN;
    struct error reason;
    client_explain_silence(client, &reason);
    bool has_refused = client_refusals(client) > fetch->refusals;
    if (has_refused)
        error_set(&reason, "what was heard meanwhile is not authentic; check --key");
    fetch_give_up(fetch, cause, has_refused || cause == FAILURE_LINK_DOWN ? reason.text : NULL);
}

static void on_deadline(void *arg)
{
    struct fetch *fetch = arg;
    if (fetch_route_again(fetch))
        return;
    double now = loop_now(fetch->service->loop);
    double timeout = timeout_at(fetch);
    double next = fetch->stream && now < fetch->headers_at ? fetch->headers_at : now + HOLD_HEADERS;
    if (fetch->awaits_turn)
        fetch_changed(fetch);
    else if (!fetch->has_begun && now >= fetch->headers_at &&
             reader_status(fetch->reader).state == READER_READY &&
             page_stream_is_assured(fetch->stream))
        fetch_begin(fetch);
    else if (now < timeout && (fetch->stream || !fetch->is_cached))
        timer_start_at(&fetch->deadline, fetch->has_begun ? timeout : fmin(timeout, next));
    else if (fetch->has_begun)
        http_abort(fetch->visit.exchange);
    else
        time_out(fetch);
}

static void await_silence(struct fetch *fetch)
{
    timer_start(&fetch->silence, fmin(SIGN_OF_LIFE_EVERY, fetch->service->options->timeout / 3));
}

/* apt and Python split a status line at any run of spaces. */
static bool is_lenient(const char *agent)
{
    return agent &&
           (strstr(agent, "APT-HTTP/") || strstr(agent, "pip/") || strcasestr(agent, "python-"));
}

static void on_silence(void *arg)
{
    struct fetch *fetch = arg;
    if (!fetch_is_behind_another(fetch))
        http_send_sign_of_life(fetch->visit.exchange,
                               is_lenient(http_header(fetch->visit.exchange, "User-Agent")));
    await_silence(fetch);
}

void fetch_timers_start(struct fetch *fetch)
{
    struct loop *loop = fetch->service->loop;
    fetch->started_at = loop_now(loop);
    fetch->refusals = client_refusals(fetch->service->client);
    fetch->deadline = timer_make(loop, on_deadline, fetch);
    fetch->silence = timer_make(loop, on_silence, fetch);
    await_silence(fetch);
}

void fetch_timers_await(struct fetch *fetch, bool has_version)
{
    fetch->waiting_since = loop_now(fetch->service->loop);
    fetch->headers_at = has_version ? fetch->waiting_since + HOLD_HEADERS : INFINITY;
    double timeout = fetch->service->options->timeout;
    timer_start(&fetch->deadline, fetch->has_begun ? timeout : fmin(timeout, HOLD_HEADERS));
}

void fetch_timers_stop(struct fetch *fetch)
{
    for (struct fetch *later = TAILQ_NEXT(fetch, link); later; later = TAILQ_NEXT(later, link)) {
        if (!fetch_shares_connection(later, fetch))
            continue;
        if (!later->has_stale_copy)
            later->waiting_since = fmax(later->waiting_since, own_progress(fetch));
        if (later->awaits_turn)
            timer_start(&later->deadline, 0);
    }
    timer_stop(&fetch->deadline);
    timer_stop(&fetch->silence);
}
