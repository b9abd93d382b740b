#include "tools/gateway/fetch.h"

#include "tools/gateway/local_reply.h"
#include "tools/gateway/page_stream.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* With a stale page in the cache, a browser waits no longer than this for news of a newer one. */
#define STALE_TIMEOUT 5.0

/*
 * A page without a piece list gives no byte until it is whole. Its headers wait this long for that,
 * as until they are sent a failure can still get a status.
 */
#define HOLD_HEADERS 1.0

/* Clients give up on a server that is silent for long: pip after 15 s, and apt after 30. */
#define SIGN_OF_LIFE_EVERY 10.0

enum {
    RESTARTS_MAX = 2 /* for a page that changes or lacks room before its headers are sent */
};

struct fetch {
    TAILQ_ENTRY(fetch) link;
    struct fetches *fetches;
    struct http_exchange *exchange;
    struct timer deadline;
    struct timer silence;
    double waiting_since; /* for the reader */
    double headers_at;    /* the latest time for them; INFINITY until the version is known */
    bool has_begun;
    bool has_stale_copy;
    bool lacks_slash; /* it named a directory, if that has the page `name` */
    bool has_index;   /* `name` is a directory, as its index page has just come */
    bool awaits_turn; /* its version is known or has failed, but an earlier reply is under way */
    unsigned restarts;
    struct reader *reader; /* NULL while it leaves its room to an earlier request */
    struct reader_options options;
    struct page_stream *stream; /* once the version is known */
    struct output_path target;
    char name[NAME_SIZE];
};

static bool has_uplink(const struct fetch *fetch)
{
    return fetch->fetches->options->client.session.server != NULL;
}

static bool share_connection(const struct fetch *a, const struct fetch *b)
{
    return address_equal(http_peer(a->exchange), http_peer(b->exchange));
}

static double own_progress(const struct fetch *fetch)
{
    return fmax(fetch->waiting_since,
                fetch->reader ? reader_status(fetch->reader).progressed_at : 0);
}

/* A pipelined page may be queued behind those before it, so their progress counts as its own. */
static double progress(const struct fetch *fetch)
{
    double latest = own_progress(fetch);
    for (const struct fetch *each = TAILQ_FIRST(&fetch->fetches->all); each != fetch;
         each = TAILQ_NEXT(each, link))
        if (share_connection(each, fetch))
            latest = fmax(latest, own_progress(each));
    return latest;
}

static bool is_behind_another(const struct fetch *fetch)
{
    const struct fetch *each = TAILQ_FIRST(&fetch->fetches->all);
    while (!share_connection(each, fetch))
        each = TAILQ_NEXT(each, link);
    return each != fetch;
}

/* If the request `stands`, the page is still kept when it comes. */
static void free_fetch(struct fetch *fetch, bool stands)
{
    for (struct fetch *later = TAILQ_NEXT(fetch, link); later; later = TAILQ_NEXT(later, link)) {
        if (!share_connection(later, fetch))
            continue;
        if (!later->has_stale_copy)
            later->waiting_since = fmax(later->waiting_since, own_progress(fetch));
        if (later->awaits_turn)
            timer_start(&later->deadline, 0);
    }
    TAILQ_REMOVE(&fetch->fetches->all, fetch, link);
    timer_stop(&fetch->deadline);
    timer_stop(&fetch->silence);
    page_stream_free(fetch->stream);
    if (stands)
        reader_abandon(fetch->reader);
    else
        reader_close(fetch->reader);
    free(fetch);
}

static void on_release(void *fetch)
{
    free_fetch(fetch, false);
}

/* Even a stale page is better than the error. */
static void give_up(struct fetch *fetch, enum http_status status, const char *error)
{
    struct http_exchange *exchange = fetch->exchange;
    struct gateway_cache *cache = fetch->fetches->cache;
    http_attach(exchange, NULL, NULL);
    if (fetch->lacks_slash && gateway_cache_page(cache, gateway_cache_find(cache, fetch->name)))
        local_reply_redirect(exchange, fetch->name);
    else if (!local_reply_page(cache, exchange, fetch->name) &&
             (has_uplink(fetch) || !local_reply_directory(cache, exchange, fetch->name)))
        http_reply_text(exchange, status, error);
    free_fetch(fetch, status == HTTP_STATUS_GATEWAY_TIMEOUT);
}

static double timeout_at(const struct fetch *fetch)
{
    double timeout = fetch->fetches->options->timeout;
    return fetch->has_stale_copy && !fetch->has_begun
               ? own_progress(fetch) + fmin(STALE_TIMEOUT, timeout)
               : progress(fetch) + timeout;
}

static void await_reader(struct fetch *fetch)
{
    fetch->waiting_since = loop_now(fetch->fetches->loop);
    double timeout = fetch->fetches->options->timeout;
    timer_start(&fetch->deadline, fetch->has_begun ? timeout : fmin(timeout, HOLD_HEADERS));
}

static void begin(struct fetch *fetch)
{
    fetch->has_begun = true;
    timer_stop(&fetch->deadline);
    timer_stop(&fetch->silence);
    page_stream_begin(fetch->stream);
}

static void on_changed(void *arg);

static void on_deadline(void *arg)
{
    struct fetch *fetch = arg;
    double now = loop_now(fetch->fetches->loop);
    double timeout = timeout_at(fetch);
    if (fetch->awaits_turn)
        on_changed(fetch);
    else if (!fetch->has_begun && now >= fetch->headers_at)
        begin(fetch);
    else if (now < timeout && (fetch->has_begun || !fetch->has_index))
        timer_start_at(&fetch->deadline,
                       fetch->has_begun ? timeout : fmin(timeout, fetch->headers_at));
    else if (fetch->has_begun)
        http_abort(fetch->exchange);
    else
        give_up(
            fetch, HTTP_STATUS_GATEWAY_TIMEOUT,
            "The page has not been broadcast yet. It is kept when it comes, so try again later.");
}

static void await_silence(struct fetch *fetch)
{
    timer_start(&fetch->silence, fmin(SIGN_OF_LIFE_EVERY, fetch->fetches->options->timeout / 3));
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
    if (!is_behind_another(fetch))
        http_send_sign_of_life(fetch->exchange,
                               is_lenient(http_header(fetch->exchange, "User-Agent")));
    await_silence(fetch);
}

static void on_fill(void *arg)
{
    struct fetch *fetch = arg;
    if (page_stream_fill(fetch->stream))
        timer_stop(&fetch->deadline);
    else if (reader_status(fetch->reader).state == READER_FAILED)
        http_abort(fetch->exchange);
    else if (!fetch->deadline.pending)
        await_reader(fetch);
}

/* Asks for what the request will most likely need. A suffix must wait for the page's size. */
static bool open_reader(struct fetch *fetch, double max_age)
{
    struct http_range ranges[HTTP_RANGES_MAX];
    size_t count = http_range_parse(http_header(fetch->exchange, "Range"), ranges);
    struct reader_options options = {.name = fetch->name,
                                     .target = &fetch->target,
                                     .max_age = max_age,
                                     .changed = on_changed,
                                     .arg = fetch};
    bool has_body = http_head(fetch->exchange)->method != HTTP_HEAD;
    if (has_body && count == 0) {
        options.end = READER_TO_END;
        options.whole = true;
    } else if (has_body && !ranges[0].is_suffix) {
        options.position = ranges[0].start;
        options.end = ranges[0].end;
    }
    fetch->target = gateway_cache_target(fetch->fetches->cache, fetch->name);
    struct reader *reader = reader_open(fetch->fetches->client, &options);
    if (!reader)
        return false;
    page_stream_free(fetch->stream);
    reader_close(fetch->reader);
    fetch->stream = NULL;
    fetch->reader = reader;
    fetch->options = options;
    fetch->headers_at = INFINITY;
    await_reader(fetch);
    return true;
}

static bool try_as_directory(struct fetch *fetch)
{
    char index[NAME_SIZE];
    if (!local_reply_guess_index(fetch->name, index))
        return false;
    memcpy(fetch->name, index, sizeof index);
    fetch->lacks_slash = true;
    return open_reader(fetch, fetch->options.max_age);
}

/* Withdraws the later requests of its connection until their turn. Returns whether it had any. */
static bool withdraw_later(struct fetch *fetch)
{
    bool any = false;
    for (struct fetch *later = TAILQ_NEXT(fetch, link); later; later = TAILQ_NEXT(later, link)) {
        if (!later->reader || !share_connection(later, fetch))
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
    if (status->code == EXIT_NOT_FOUND && try_as_directory(fetch))
        return;
    bool may_succeed =
        !fetch->reader || (status->code == EXIT_FAILED && (withdraw_later(fetch) || was_behind));
    if ((may_succeed || fetch->stream) && fetch->restarts++ < RESTARTS_MAX &&
        open_reader(fetch, fetch->options.max_age))
        return;
    give_up(fetch,
            status->code == EXIT_NOT_FOUND   ? HTTP_STATUS_NOT_FOUND
            : status->code == EXIT_TIMED_OUT ? HTTP_STATUS_GATEWAY_TIMEOUT
                                             : HTTP_STATUS_BAD_GATEWAY,
            status->error);
}

static bool take_version(struct fetch *fetch, const struct reader_status *status)
{
    struct fetches *fetches = fetch->fetches;
    struct gateway_entry *cached = gateway_cache_find(fetches->cache, fetch->name);
    const struct open_page *copy =
        status->unchanged ? NULL : gateway_cache_page(fetches->cache, cached);
    if (copy && strcmp(copy->head.tag, page_head_of(status->announcement).tag) != 0)
        cached->checked_at = 0;
    fetch->stream = page_stream_new(fetch->exchange, fetches->client, fetch->reader,
                                    &fetch->options, &fetches->early_readers);
    fetch->headers_at = loop_now(fetches->loop) + HOLD_HEADERS;
    await_reader(fetch);
    return fetch->stream != NULL;
}

static void on_ready(struct fetch *fetch, const struct reader_status *status)
{
    if (fetch->lacks_slash) {
        http_attach(fetch->exchange, NULL, NULL);
        local_reply_redirect(fetch->exchange, fetch->name);
        free_fetch(fetch, true);
    } else if (!fetch->stream && !take_version(fetch, status)) {
        give_up(fetch, HTTP_STATUS_SERVICE_UNAVAILABLE, "out of memory");
    } else if (status->announcement->supplement.has_list || !page_stream_has_body(fetch->stream) ||
               reader_peek(fetch->reader).size > 0) {
        begin(fetch);
    }
}

/* A pipelined reply commits to nothing before its turn: earlier pages may hold the room it needs.
 */
static void on_changed(void *arg)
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
    fetch->awaits_turn = !fetch->has_begun && can_wait && is_behind_another(fetch);
    if (fetch->has_begun)
        http_resume(fetch->exchange);
    else if (fetch->awaits_turn)
        timer_stop(&fetch->deadline);
    else if (status.state == READER_FAILED)
        on_failed(fetch, &status, was_behind);
    else if (status.state == READER_READY)
        on_ready(fetch, &status);
}

bool fetch_start(struct fetches *fetches, struct http_exchange *exchange, const char *name,
                 double max_age)
{
    static const struct http_producer producer = {on_fill, on_release};
    struct fetch *fetch = malloc(sizeof *fetch);
    if (!fetch)
        return false;
    *fetch = (struct fetch){.fetches = fetches,
                            .exchange = exchange,
                            .deadline = timer_make(fetches->loop, on_deadline, fetch),
                            .silence = timer_make(fetches->loop, on_silence, fetch),
                            .has_stale_copy = gateway_cache_find(fetches->cache, name) != NULL};
    snprintf(fetch->name, sizeof fetch->name, "%s", name);
    if (!open_reader(fetch, max_age)) {
        free(fetch);
        return false;
    }
    TAILQ_INSERT_TAIL(&fetches->all, fetch, link);
    http_attach(exchange, &producer, fetch);
    await_silence(fetch);
    return true;
}

void fetches_note_cached(struct fetches *fetches, const char *name)
{
    char index[NAME_SIZE];
    struct fetch *fetch;
    TAILQ_FOREACH (fetch, &fetches->all, link)
        if (!fetch->stream && !has_uplink(fetch) && local_reply_guess_index(fetch->name, index) &&
            strcmp(index, name) == 0) {
            fetch->has_index = true;
            timer_start(&fetch->deadline, 0);
        }
}

void fetches_stop(struct fetches *fetches)
{
    struct fetch *next;
    for (struct fetch *fetch = TAILQ_FIRST(&fetches->all); fetch; fetch = next) {
        next = TAILQ_NEXT(fetch, link);
        if (!fetch->has_begun)
            give_up(fetch, HTTP_STATUS_SERVICE_UNAVAILABLE, "the gateway is stopping");
    }
}
