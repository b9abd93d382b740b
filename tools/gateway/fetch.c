#include "tools/gateway/ask.h"
#include "tools/gateway/background.h"
#include "tools/gateway/copy.h"
#include "tools/gateway/fetch_internal.h"
#include "tools/gateway/local_reply.h"
#include "tools/gateway/sites.h"
#include "tools/gateway/stored_heads.h"

#include <stdlib.h>

enum {
    RESTARTS_MAX = 2 /* for a page that changes or lacks room before its headers are sent */
};

/* If the request `stands`, the response is still kept when it comes. */
static void free_fetch(struct fetch *fetch, bool stands)
{
    fetch_timers_stop(fetch);
    TAILQ_REMOVE(&fetch->service->fetches, fetch, link);
    if (fetch->wait && !fetch->awaits_sites)
        background_adopt(fetch->service, fetch->visit.key, fetch->wait, &fetch->options, stands);
    else
        url_wait_close(fetch->wait);
    page_stream_free(fetch->stream);
    if (stands)
        reader_abandon(fetch->reader);
    else
        reader_close(fetch->reader);
    response_release(fetch->head);
    free(fetch);
}

static void on_release(void *fetch)
{
    free_fetch(fetch, false);
}

void fetch_give_up(struct fetch *fetch, enum failure cause, const char *detail)
{
    if (cause == FAILURE_TRANSFER && fetch->head &&
        fetch->head->size > gateway_cache_largest_page(fetch->service->cache))
        cause = FAILURE_TOO_LARGE;
    http_attach(fetch->visit.exchange, NULL, NULL);
    fetch_reply_offline(fetch->service, &fetch->visit, cause, detail);
    free_fetch(fetch, cause == FAILURE_QUEUED || cause == FAILURE_ORIGIN_SLOW ||
                          cause == FAILURE_LINK_DOWN || cause == FAILURE_SERVER_DOWN);
}

void fetch_begin(struct fetch *fetch)
{
    fetch->has_begun = true;
    timer_stop(&fetch->deadline);
    timer_stop(&fetch->silence);
    page_stream_begin(fetch->stream, &fetch->visit, loop_now(fetch->service->loop));
}

static void on_fill(void *arg)
{
    struct fetch *fetch = arg;
    if (page_stream_fill(fetch->stream))
        timer_stop(&fetch->deadline);
    else if (reader_status(fetch->reader).state == READER_FAILED)
        http_abort(fetch->visit.exchange);
    else if (!fetch->deadline.pending)
        fetch_timers_await(fetch, false);
}

/* What the request will most likely need. A suffix must wait for the page's size. */
static struct reader_options choose_bytes(const struct http_exchange *exchange)
{
    struct http_range ranges[HTTP_RANGES_MAX];
    size_t count = http_range_parse(http_header(exchange, "Range"), ranges);
    if (http_head(exchange)->method == HTTP_HEAD || (count > 0 && ranges[0].is_suffix))
        return (struct reader_options){0};
    return count == 0 ? (struct reader_options){.end = READER_TO_END, .whole = true}
                      : (struct reader_options){.position = ranges[0].start, .end = ranges[0].end};
}

static void replace_reader(struct fetch *fetch, struct reader *reader)
{
    page_stream_free(fetch->stream);
    reader_close(fetch->reader);
    fetch->stream = NULL;
    fetch->reader = reader;
    fetch_timers_await(fetch, false);
}

/* Opens `name`, or the body of the head if there is one. `asked_by` may be NULL. */
static void read_page(struct fetch *fetch, const struct url_request *asked_by)
{
    const struct cache_request *wishes = &fetch->visit.wishes;
    const struct response *head = fetch->head;
    bool is_reload = wishes->no_cache || wishes->max_age == 0;
    if (head)
        memccpy(fetch->name, head->name, '\0', sizeof fetch->name);
    fetch->target = gateway_cache_target(fetch->service->cache, fetch->name);
    fetch->options.max_age = head || is_reload ? 0 : fetch->service->options->max_age;
    fetch->options.sha256 = head ? head->sha256 : NULL;
    struct reader_options options = fetch->options;
    options.asked_by = asked_by;
    options.is_coming = head && head->body_follows;
    struct reader *reader = reader_open(fetch->service->client, &options);
    if (reader)
        replace_reader(fetch, reader);
    else
        fetch_give_up(fetch, FAILURE_BUSY, NULL);
}

static void answer_anew(struct fetch *fetch)
{
    struct service *service = fetch->service;
    struct http_exchange *exchange = fetch->visit.exchange;
    http_attach(exchange, NULL, NULL);
    free_fetch(fetch, false);
    service->answer_again(service, exchange);
}

bool fetch_route_again(struct fetch *fetch)
{
    struct service *service = fetch->service;
    struct visit visit;
    if (!fetch->awaits_sites || fetch->wait || visit_init(&visit, fetch->visit.exchange) != URL_OK)
        return false;
    enum route route = sites_route(service->cache->sites, service->options, &visit);
    if (sites_are_lacking(service, route, visit.key))
        return false;
    answer_anew(fetch);
    return true;
}

static void ask(struct fetch *fetch);

static void restart(struct fetch *fetch, const char *reason)
{
    if (fetch->restarts++ < RESTARTS_MAX)
        ask(fetch);
    else
        fetch_give_up(fetch, FAILURE_TRANSFER, reason);
}

static void take_head(struct fetch *fetch, const struct url_request *request)
{
    struct open_page *page = ask_cached_body(fetch->service, fetch->head);
    fetch->has_stale_copy = false;
    if (!page && fetch->head->size > 0 && http_head(fetch->visit.exchange)->method != HTTP_HEAD) {
        read_page(fetch, request);
        return;
    }
    http_attach(fetch->visit.exchange, NULL, NULL);
    open_page_reply(page, fetch->head, &fetch->visit, loop_now(fetch->service->loop));
    free_fetch(fetch, false);
}

static enum failure failure_of(enum result result)
{
    switch (result) {
    case RESULT_NOT_FOUND:
        return FAILURE_NOT_FOUND;
    case RESULT_NO_SITE:
        return FAILURE_NO_SITE;
    case RESULT_PRIVATE:
        return FAILURE_PRIVATE;
    case RESULT_TOO_LONG:
        return FAILURE_TOO_LONG;
    case RESULT_BAD_REQUEST:
        return FAILURE_BAD_REQUEST;
    case RESULT_UNAVAILABLE:
        return FAILURE_ORIGIN_DOWN;
    default:
        return FAILURE_TRANSFER;
    }
}

static void on_outcome(void *arg, const struct url_outcome *outcome)
{
    struct fetch *fetch = arg;
    fetch->wait = NULL;
    fetch->head = ask_take_outcome(
        fetch->service, fetch->awaits_sites ? HEAD_SITES_KEY : fetch->visit.key, outcome);
    enum failure cause = failure_of(outcome->result);
    if (fetch->awaits_sites ? outcome->head || outcome->result == RESULT_BAD_REQUEST
                            : !outcome->head && !client_link(fetch->service->client).takes_urls)
        answer_anew(fetch);
    else if (fetch->head && response_is_error(fetch->head->status) &&
             fetch_has_better_than_error(fetch))
        fetch_give_up(fetch, FAILURE_ORIGIN_DOWN, NULL);
    else if (fetch->head)
        take_head(fetch, outcome->request);
    else if (outcome->is_forged)
        fetch_give_up(fetch, FAILURE_TRANSFER,
                      "not authentic: the server does not sign with this key; check --key");
    else if (outcome->head)
        restart(fetch, "the response is older than one that was heard before");
    else
        fetch_give_up(fetch, cause,
                      cause == FAILURE_TRANSFER ? uplink_result_name(outcome->result) : NULL);
}

static void ask(struct fetch *fetch)
{
    struct service *service = fetch->service;
    struct client_link link = client_link(service->client);
    replace_reader(fetch, NULL);
    response_release(fetch->head);
    fetch->head = NULL;
    if (fetch->awaits_sites || link.takes_urls) {
        fetch->wait = fetch->awaits_sites ? ask_sites(service, on_outcome, fetch)
                                          : ask_url(service, fetch->visit.key, &fetch->visit.wishes,
                                                    &fetch->options, on_outcome, fetch);
        if (!fetch->wait)
            fetch_give_up(fetch, FAILURE_BUSY, NULL);
        return;
    }
    if (!fetch->lacks_slash && !copy_name_without_head(service, fetch->visit.key, fetch->name)) {
        if (link.has_uplink)
            fetch_give_up(fetch, FAILURE_OLD_SERVER, NULL);
        return; /* or else its head may come by itself */
    }
    read_page(fetch, NULL);
}

/* Withdraws the later requests of its connection until their turn. Returns whether it had any. */
static bool withdraw_later(struct fetch *fetch)
{
    bool any = false;
    for (struct fetch *later = TAILQ_NEXT(fetch, link); later; later = TAILQ_NEXT(later, link)) {
        if (!later->reader || !fetch_shares_connection(later, fetch))
            continue;
        reader_close(later->reader);
        later->reader = NULL;
        later->awaits_turn = any = true;
        timer_stop(&later->deadline);
    }
    return any;
}

static void on_failed(struct fetch *fetch, const struct reader_status *status, bool was_behind)
{
    struct error reason;
    error_set(&reason, "%s", status->error);
    bool is_gone = status->code == EXIT_NOT_FOUND;
    if (is_gone && !fetch->head && !fetch->lacks_slash &&
        local_reply_guess_index(fetch->visit.key, fetch->name)) {
        fetch->lacks_slash = true;
        read_page(fetch, NULL);
    } else if (status->lacks_room && !was_behind) {
        fetch_give_up(fetch, FAILURE_BUSY, reason.text);
    } else if (!fetch->reader ||
               (status->code == EXIT_FAILED && (withdraw_later(fetch) || was_behind)) ||
               fetch->stream || (is_gone && fetch->head)) {
        restart(fetch, reason.text);
    } else {
        fetch_give_up(fetch, is_gone ? FAILURE_NOT_FOUND : FAILURE_TRANSFER,
                      is_gone ? NULL : reason.text);
    }
}

static bool take_version(struct fetch *fetch, const struct reader_status *status)
{
    struct service *service = fetch->service;
    /* With no uplink, the page is waited for by name, but its head may have come with it. */
    struct response *head =
        fetch->head ? fetch->head : stored_heads_find(service->cache, fetch->visit.key, true);
    struct response *response =
        head && response_has_body(head, status->announcement->version.sha256) &&
                head->size == status->announcement->version.size
            ? response_hold(head)
            : response_of_page(status->announcement);
    if (response)
        fetch->stream = page_stream_new(fetch->visit.exchange, response, service->client,
                                        fetch->reader, &fetch->options, &service->early_readers);
    response_release(response);
    fetch_timers_await(fetch, true);
    return fetch->stream != NULL;
}

static void on_ready(struct fetch *fetch, const struct reader_status *status)
{
    if (!fetch->stream)
        gateway_cache_note_version(fetch->service->cache, status->announcement);
    if (fetch->lacks_slash) {
        http_attach(fetch->visit.exchange, NULL, NULL);
        local_reply_redirect(&fetch->visit);
        free_fetch(fetch, true);
    } else if (fetch->head &&
               (!response_has_body(fetch->head, status->announcement->version.sha256) ||
                fetch->head->size != status->announcement->version.size)) {
        restart(fetch, "the page keeps changing");
    } else if (!fetch->stream && !take_version(fetch, status)) {
        fetch_give_up(fetch, FAILURE_BUSY, "out of memory");
    } else if (!page_stream_is_assured(fetch->stream)) {
        if (status->lacks_room)
            withdraw_later(fetch);
    } else if (status->announcement->supplement.has_list || !page_stream_has_body(fetch->stream) ||
               reader_peek(fetch->reader).size > 0) {
        fetch_begin(fetch);
    }
}

/* A pipelined reply commits to nothing before its turn: earlier pages may hold the room it needs.
 */
void fetch_changed(void *arg)
{
    struct fetch *fetch = arg;
    struct reader_status status =
        fetch->reader ? reader_status(fetch->reader)
                      : (struct reader_status){.state = READER_FAILED,
                                               .code = EXIT_FAILED,
                                               .error = "too many pages are being waited for"};
    bool was_behind = fetch->awaits_turn;
    bool can_wait = status.state == READER_READY ||
                    (status.state == READER_FAILED && status.code == EXIT_FAILED);
    fetch->awaits_turn = !fetch->has_begun && can_wait && fetch_is_behind_another(fetch);
    if (fetch->has_begun)
        http_resume(fetch->visit.exchange);
    else if (fetch->awaits_turn)
        timer_stop(&fetch->deadline);
    else if (status.state == READER_FAILED)
        on_failed(fetch, &status, was_behind);
    else if (status.state == READER_READY)
        on_ready(fetch, &status);
}

/* A request that is answered anew keeps its place, or it would wait for replies that wait for it.
 */
static void insert_in_order(struct fetch *fetch)
{
    struct fetch *each;
    TAILQ_FOREACH (each, &fetch->service->fetches, link) {
        if (http_came_before(fetch->visit.exchange, each->visit.exchange)) {
            TAILQ_INSERT_BEFORE(each, fetch, link);
            return;
        }
    }
    TAILQ_INSERT_TAIL(&fetch->service->fetches, fetch, link);
}

/* Answers the visit itself when out of memory. */
static struct fetch *new_fetch(struct service *service, const struct visit *visit)
{
    static const struct http_producer producer = {on_fill, on_release};
    struct fetch *fetch = malloc(sizeof *fetch);
    if (!fetch) {
        failure_reply(visit, FAILURE_BUSY, "out of memory");
        return NULL;
    }
    gateway_cache_restore(service->cache);
    *fetch = (struct fetch){
        .service = service, .options = choose_bytes(visit->exchange), .visit = *visit};
    fetch->options.name = fetch->name;
    fetch->options.target = &fetch->target;
    fetch->options.changed = fetch_changed;
    fetch->options.arg = fetch;
    insert_in_order(fetch);
    http_attach(visit->exchange, &producer, fetch);
    fetch_timers_start(fetch);
    return fetch;
}

void fetch_start(struct service *service, const struct visit *visit, struct response *head)
{
    struct fetch *fetch = new_fetch(service, visit);
    if (fetch && head) {
        fetch->head = response_hold(head);
        read_page(fetch, NULL);
    } else if (fetch) {
        fetch->has_stale_copy = fetch_has_offline_copy(fetch);
        ask(fetch);
    }
}

void fetch_await_sites(struct service *service, const struct visit *visit)
{
    struct fetch *fetch = new_fetch(service, visit);
    if (!fetch)
        return;
    fetch->awaits_sites = true;
    fetch->has_stale_copy = fetch_has_offline_copy(fetch);
    struct client_link link = client_link(service->client);
    if (!link.has_uplink)
        fetch_timers_await(fetch, false);
    else if (fetch->has_stale_copy && link.is_down)
        fetch_give_up(fetch, FAILURE_SERVER_DOWN, NULL);
    else
        ask(fetch);
}

void fetches_stop(struct service *service)
{
    struct fetch *next;
    for (struct fetch *fetch = TAILQ_FIRST(&service->fetches); fetch; fetch = next) {
        next = TAILQ_NEXT(fetch, link);
        if (!fetch->has_begun)
            fetch_give_up(fetch, FAILURE_STOPPING, NULL);
    }
}
