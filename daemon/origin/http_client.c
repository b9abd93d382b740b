#include "daemon/origin/http_client.h"

#include "os/clock.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/queue.h>

enum {
    SLOWEST_BYTES_PER_SECOND = 64,
    READ_SIZE = 128 * 1024,
    DAY = 86400
};

struct http_client {
    const struct context *context;
    CURLM *multi;
    struct event *timer;
    double reloaded_at;
    struct event *resume;
    LIST_HEAD(, exchange) paused;
    LIST_HEAD(, exchange) resuming;
};

struct exchange {
    struct http_client *http_client;
    CURL *easy;
    struct curl_slist *headers;
    const struct exchange_hooks *hooks;
    void *owner;
    bool introduced; /* the headers have been handed over */
    bool declined;
    bool is_paused;
    LIST_ENTRY(exchange) link;
    char trouble[CURL_ERROR_SIZE];
};

static void introduce(struct exchange *exchange)
{
    if (exchange->introduced)
        return;
    struct http_response response;
    http_response_read(exchange->easy, &response);
    exchange->introduced = true;
    exchange->hooks->headers(exchange->owner, &response);
}

static size_t on_bytes(char *bytes, size_t one, size_t size, void *argument)
{
    (void)one;
    struct exchange *exchange = argument;
    introduce(exchange);
    enum appetite appetite = exchange->hooks->body(exchange->owner, bytes, size);
    exchange->declined = appetite == APPETITE_ENOUGH;
    if (appetite != APPETITE_LATER)
        return exchange->declined ? 0 : size;
    if (!exchange->is_paused)
        LIST_INSERT_HEAD(&exchange->http_client->paused, exchange, link);
    exchange->is_paused = true;
    return CURL_WRITEFUNC_PAUSE;
}

void http_client_cancel(struct exchange *exchange)
{
    if (exchange->is_paused)
        LIST_REMOVE(exchange, link);
    curl_multi_remove_handle(exchange->http_client->multi, exchange->easy);
    curl_easy_cleanup(exchange->easy);
    curl_slist_free_all(exchange->headers);
    free(exchange);
}

static void finish(struct exchange *exchange, CURLcode code)
{
    const char *trouble = NULL;
    if (code == CURLE_OK)
        introduce(exchange);
    else if (!exchange->declined)
        trouble = *exchange->trouble ? exchange->trouble : curl_easy_strerror(code);
    char *location = NULL;
    curl_easy_getinfo(exchange->easy, CURLINFO_REDIRECT_URL, &location);
    exchange->hooks->ended(exchange->owner, trouble, location);
    http_client_cancel(exchange);
}

static void on_event(evutil_socket_t fd, short what, void *argument)
{
    struct http_client *http_client = argument;
    int count;
    curl_multi_socket_action(
        http_client->multi, fd < 0 ? CURL_SOCKET_TIMEOUT : fd,
        (what & EV_READ ? CURL_CSELECT_IN : 0) | (what & EV_WRITE ? CURL_CSELECT_OUT : 0), &count);
    for (const CURLMsg *message; (message = curl_multi_info_read(http_client->multi, &count));) {
        char *exchange;
        curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &exchange);
        finish((struct exchange *)(void *)exchange, message->data.result);
    }
}

static int watch_socket(CURL *easy, curl_socket_t fd, int wanted, void *argument, void *former)
{
    (void)easy;
    struct http_client *http_client = argument;
    if (former)
        event_free(former);
    if (wanted == CURL_POLL_REMOVE)
        return 0;
    int what = EV_PERSIST | (wanted & CURL_POLL_IN ? EV_READ : 0) |
               (wanted & CURL_POLL_OUT ? EV_WRITE : 0);
    struct event *event =
        event_new(http_client->context->base, fd, (short)what, on_event, http_client);
    curl_multi_assign(http_client->multi, fd, event);
    return event ? event_add(event, NULL) : -1;
}

static int set_timer(CURLM *multi, long milliseconds, void *argument)
{
    (void)multi;
    struct http_client *http_client = argument;
    struct timeval pause = clock_timeval((double)milliseconds / 1000);
    return milliseconds < 0 ? evtimer_del(http_client->timer)
                            : evtimer_add(http_client->timer, &pause);
}

/* libcurl hands over what it has kept at once, and if that fails, never ends the transfer itself.
 */
static void on_resume(evutil_socket_t fd, short what, void *argument)
{
    (void)fd, (void)what;
    struct http_client *http_client = argument;
    struct exchange *exchange;
    while ((exchange = LIST_FIRST(&http_client->paused))) {
        LIST_REMOVE(exchange, link);
        LIST_INSERT_HEAD(&http_client->resuming, exchange, link);
    }
    while ((exchange = LIST_FIRST(&http_client->resuming))) { /* ending one may cancel others */
        LIST_REMOVE(exchange, link);
        exchange->is_paused = false;
        CURLcode code = curl_easy_pause(exchange->easy, CURLPAUSE_CONT);
        if (code != CURLE_OK || exchange->declined)
            finish(exchange, code);
    }
}

void http_client_resume(struct http_client *http_client)
{
    if (!LIST_EMPTY(&http_client->paused))
        context_defer(http_client->resume);
}

void http_client_note_reload(struct http_client *http_client)
{
    http_client->reloaded_at = clock_now();
}

static bool add_header(struct exchange *exchange, const char *name, const char *value)
{
    char line[2 * COPY_ETAG_SIZE];
    snprintf(line, sizeof line, "%s: %s", name, value);
    struct curl_slist *grown = curl_slist_append(exchange->headers, line);
    if (grown)
        exchange->headers = grown;
    return grown != NULL;
}

static bool add_headers(struct exchange *exchange, const struct query *query)
{
    char range[64];
    char since[64] = "";
    const struct copy_facts *unless = query->unless;
    sprintf(range, "bytes=%" PRIu64 "-%" PRIu64, query->first, query->last);
    struct tm date;
    if (unless && unless->modified > 0 && gmtime_r(&(time_t){(time_t)unless->modified}, &date))
        evutil_date_rfc1123(since, sizeof since, &date);
    return add_header(exchange, "Accept-Encoding", "identity") &&
           (!query->has_range || add_header(exchange, "Range", range)) &&
           (!query->if_range || add_header(exchange, "If-Range", query->if_range)) &&
           (!unless || !*unless->etag || add_header(exchange, "If-None-Match", unless->etag)) &&
           (!*since || add_header(exchange, "If-Modified-Since", since));
}

static bool configure(struct exchange *exchange, const struct query *query)
{
    const struct config *config = exchange->http_client->context->config;
    CURL *easy = exchange->easy;
    curl_easy_setopt(easy, CURLOPT_PRIVATE, exchange);
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, on_bytes);
    curl_easy_setopt(easy, CURLOPT_WRITEDATA, exchange);
    curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, exchange->trouble);
    curl_easy_setopt(easy, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(easy, CURLOPT_FILETIME, 1L);
    curl_easy_setopt(easy, CURLOPT_BUFFERSIZE, (long)READ_SIZE);
    /* Over HTTP/2, a paused transfer would go on filling memory. */
    curl_easy_setopt(easy, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    curl_easy_setopt(easy, CURLOPT_CONNECTTIMEOUT_MS, lround(config->origins.timeout * 1000));
    curl_easy_setopt(easy, CURLOPT_LOW_SPEED_LIMIT, (long)SLOWEST_BYTES_PER_SECOND);
    curl_easy_setopt(easy, CURLOPT_LOW_SPEED_TIME, (long)ceil(config->origins.timeout));
    /* Only without a directory does libcurl keep the certificates that it has parsed. */
    curl_easy_setopt(easy, CURLOPT_CAPATH, NULL);
#if CURL_AT_LEAST_VERSION(7, 87, 0)
    /* Or else ending a transfer would hold up the loop until its name server has answered. */
    curl_easy_setopt(easy, CURLOPT_QUICK_EXIT, 1L);
    /* Certificates that were read before the last reload count as expired. */
    curl_easy_setopt(easy, CURLOPT_CA_CACHE_TIMEOUT,
                     (long)fmax(fmin(clock_now() - exchange->http_client->reloaded_at, DAY), 1));
#endif
    return add_headers(exchange, query) &&
           curl_easy_setopt(easy, CURLOPT_HTTPHEADER, exchange->headers) == CURLE_OK &&
           curl_easy_setopt(easy, CURLOPT_URL, query->url) == CURLE_OK &&
           curl_easy_setopt(easy, CURLOPT_PROTOCOLS_STR, "http,https") == CURLE_OK &&
           curl_easy_setopt(easy, CURLOPT_PROXY, "") == CURLE_OK &&
           curl_easy_setopt(easy, CURLOPT_USERAGENT, "pagecastd/" PACKAGE_VERSION) == CURLE_OK &&
           (!config->origins.ca_file ||
            curl_easy_setopt(easy, CURLOPT_CAINFO, config->origins.ca_file) == CURLE_OK);
}

struct exchange *http_client_start(struct http_client *http_client, const struct query *query,
                                   const struct exchange_hooks *hooks, void *owner)
{
    struct exchange *exchange = malloc(sizeof *exchange);
    if (!exchange)
        return NULL;
    *exchange = (struct exchange){
        .http_client = http_client, .easy = curl_easy_init(), .hooks = hooks, .owner = owner};
    if (exchange->easy && configure(exchange, query) &&
        curl_multi_add_handle(http_client->multi, exchange->easy) == CURLM_OK)
        return exchange;
    http_client_cancel(exchange);
    return NULL;
}

struct http_client *http_client_new(const struct context *context)
{
    struct http_client *http_client = calloc(1, sizeof *http_client);
    if (!http_client || curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        free(http_client);
        return NULL;
    }
    http_client->context = context;
    http_client->multi = curl_multi_init();
    http_client->timer = evtimer_new(context->base, on_event, http_client);
    http_client->resume = evtimer_new(context->base, on_resume, http_client);
    if (!http_client->multi || !http_client->timer || !http_client->resume ||
        curl_multi_setopt(http_client->multi, CURLMOPT_SOCKETFUNCTION, watch_socket) != CURLM_OK ||
        curl_multi_setopt(http_client->multi, CURLMOPT_SOCKETDATA, http_client) != CURLM_OK ||
        curl_multi_setopt(http_client->multi, CURLMOPT_TIMERFUNCTION, set_timer) != CURLM_OK ||
        curl_multi_setopt(http_client->multi, CURLMOPT_TIMERDATA, http_client) != CURLM_OK) {
        http_client_free(http_client);
        return NULL;
    }
    return http_client;
}

void http_client_free(struct http_client *http_client)
{
    if (!http_client)
        return;
    curl_multi_cleanup(http_client->multi);
    if (http_client->timer)
        event_free(http_client->timer);
    if (http_client->resume)
        event_free(http_client->resume);
    curl_global_cleanup();
    free(http_client);
}
