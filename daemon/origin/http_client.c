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
    struct event *timer; /* libcurl keeps real time */
    double reloaded_at;
    struct timer resume;
    LIST_HEAD(, http_transfer) paused;
    LIST_HEAD(, http_transfer) resuming;
};

struct http_transfer {
    struct http_client *client;
    CURL *easy;
    struct curl_slist *headers;
    const struct http_transfer_hooks *hooks;
    void *arg;
    bool head_ended;
    bool headers_reported; /* the headers have been handed over */
    bool aborted;
    bool is_paused;
    LIST_ENTRY(http_transfer) link;
    char error[CURL_ERROR_SIZE];
};

static void report_headers(struct http_transfer *transfer)
{
    if (transfer->headers_reported)
        return;
    struct http_response response;
    http_response_read(transfer->easy, loop_wall(transfer->client->context->loop), &response);
    transfer->headers_reported = true;
    transfer->hooks->headers(transfer->arg, &response);
}

/* libcurl calls it a success if the connection ends within the head, so its end is noted here. */
static size_t on_header(char *line, size_t one, size_t size, void *arg)
{
    (void)one;
    const long first_final_status = 200;
    struct http_transfer *transfer = arg;
    long status;
    if (size > 0 && (*line == '\r' || *line == '\n') &&
        curl_easy_getinfo(transfer->easy, CURLINFO_RESPONSE_CODE, &status) == CURLE_OK)
        transfer->head_ended |= status >= first_final_status;
    return size;
}

static size_t on_bytes(char *bytes, size_t one, size_t size, void *arg)
{
    (void)one;
    struct http_transfer *transfer = arg;
    report_headers(transfer);
    enum body_action action = transfer->hooks->body(transfer->arg, bytes, size);
    transfer->aborted = action == BODY_ABORT;
    if (action != BODY_PAUSE)
        return transfer->aborted ? 0 : size;
    if (!transfer->is_paused)
        LIST_INSERT_HEAD(&transfer->client->paused, transfer, link);
    transfer->is_paused = true;
    return CURL_WRITEFUNC_PAUSE;
}

void http_client_cancel(struct http_transfer *transfer)
{
    if (transfer->is_paused)
        LIST_REMOVE(transfer, link);
    curl_multi_remove_handle(transfer->client->multi, transfer->easy);
    curl_easy_cleanup(transfer->easy);
    curl_slist_free_all(transfer->headers);
    free(transfer);
}

static void finish(struct http_transfer *transfer, CURLcode code)
{
    const char *error = NULL;
    if (code == CURLE_OK && !transfer->head_ended)
        error = "its answer ends within the headers";
    else if (code == CURLE_OK)
        report_headers(transfer);
    else if (!transfer->aborted)
        error = *transfer->error ? transfer->error : curl_easy_strerror(code);
    char *location = NULL;
    curl_easy_getinfo(transfer->easy, CURLINFO_REDIRECT_URL, &location);
    long request_size = 0;
    curl_easy_getinfo(transfer->easy, CURLINFO_REQUEST_SIZE, &request_size);
    bool is_timeout = code == CURLE_OPERATION_TIMEDOUT;
    enum http_failure failure = is_timeout ? HTTP_FAILURE_UNREACHABLE : HTTP_FAILURE_REFUSED;
    if (request_size > 0)
        failure = is_timeout ? HTTP_FAILURE_STALLED : HTTP_FAILURE_DROPPED;
    transfer->hooks->ended(transfer->arg, error, failure, location);
    http_client_cancel(transfer);
}

static void on_event(evutil_socket_t fd, short what, void *arg)
{
    struct http_client *client = arg;
    int count;
    curl_multi_socket_action(
        client->multi, fd < 0 ? CURL_SOCKET_TIMEOUT : fd,
        (what & EV_READ ? CURL_CSELECT_IN : 0) | (what & EV_WRITE ? CURL_CSELECT_OUT : 0), &count);
    for (const CURLMsg *message; (message = curl_multi_info_read(client->multi, &count));) {
        char *transfer;
        curl_easy_getinfo(message->easy_handle, CURLINFO_PRIVATE, &transfer);
        finish((struct http_transfer *)(void *)transfer, message->data.result);
    }
}

static int watch_socket(CURL *easy, curl_socket_t fd, int wanted, void *arg, void *former)
{
    (void)easy;
    struct http_client *client = arg;
    if (former)
        event_free(former);
    if (wanted == CURL_POLL_REMOVE)
        return 0;
    int what = EV_PERSIST | (wanted & CURL_POLL_IN ? EV_READ : 0) |
               (wanted & CURL_POLL_OUT ? EV_WRITE : 0);
    struct event *event = event_new(client->context->loop->base, fd, (short)what, on_event, client);
    curl_multi_assign(client->multi, fd, event);
    return event ? event_add(event, NULL) : -1;
}

static int set_timer(CURLM *multi, long milliseconds, void *arg)
{
    (void)multi;
    struct http_client *client = arg;
    struct timeval pause = clock_timeval((double)milliseconds / 1000);
    return milliseconds < 0 ? evtimer_del(client->timer) : evtimer_add(client->timer, &pause);
}

/* libcurl delivers its buffer at once, and if that fails, never ends the transfer itself. */
static void on_resume(void *arg)
{
    struct http_client *client = arg;
    struct http_transfer *transfer;
    while ((transfer = LIST_FIRST(&client->paused))) {
        LIST_REMOVE(transfer, link);
        LIST_INSERT_HEAD(&client->resuming, transfer, link);
    }
    while ((transfer = LIST_FIRST(&client->resuming))) { /* ending one may cancel others */
        LIST_REMOVE(transfer, link);
        transfer->is_paused = false;
        CURLcode code = curl_easy_pause(transfer->easy, CURLPAUSE_CONT);
        if (code != CURLE_OK || transfer->aborted)
            finish(transfer, code);
    }
}

void http_client_resume(struct http_client *client)
{
    if (!LIST_EMPTY(&client->paused))
        timer_start(&client->resume, 0);
}

void http_client_note_reload(struct http_client *client)
{
    client->reloaded_at = clock_now();
}

static bool add_header(struct http_transfer *transfer, const char *name, const char *value)
{
    char line[2 * ETAG_SIZE];
    snprintf(line, sizeof line, "%s: %s", name, value);
    struct curl_slist *grown = curl_slist_append(transfer->headers, line);
    if (grown)
        transfer->headers = grown;
    return grown != NULL;
}

static bool add_headers(struct http_transfer *transfer, const struct http_get *get)
{
    char range[64];
    char since[64] = "";
    const struct response_info *validators = get->validators;
    sprintf(range, "bytes=%" PRIu64 "-%" PRIu64, get->first, get->last);
    struct tm date;
    if (validators && validators->modified > 0 &&
        gmtime_r(&(time_t){(time_t)validators->modified}, &date))
        evutil_date_rfc1123(since, sizeof since, &date);
    return add_header(transfer, "Accept-Encoding", "identity") &&
           (!get->has_range || add_header(transfer, "Range", range)) &&
           (!get->if_range || add_header(transfer, "If-Range", get->if_range)) &&
           (!validators || !*validators->etag ||
            add_header(transfer, "If-None-Match", validators->etag)) &&
           (!*since || add_header(transfer, "If-Modified-Since", since));
}

static bool configure(struct http_transfer *transfer, const struct http_get *get)
{
    const struct config *config = transfer->client->context->config;
    CURL *easy = transfer->easy;
    curl_easy_setopt(easy, CURLOPT_PRIVATE, transfer);
    curl_easy_setopt(easy, CURLOPT_HEADERFUNCTION, on_header);
    curl_easy_setopt(easy, CURLOPT_HEADERDATA, transfer);
    curl_easy_setopt(easy, CURLOPT_WRITEFUNCTION, on_bytes);
    curl_easy_setopt(easy, CURLOPT_WRITEDATA, transfer);
    curl_easy_setopt(easy, CURLOPT_ERRORBUFFER, transfer->error);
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
                     (long)fmax(fmin(clock_now() - transfer->client->reloaded_at, DAY), 1));
#endif
    return add_headers(transfer, get) &&
           curl_easy_setopt(easy, CURLOPT_HTTPHEADER, transfer->headers) == CURLE_OK &&
           curl_easy_setopt(easy, CURLOPT_URL, get->url) == CURLE_OK &&
           curl_easy_setopt(easy, CURLOPT_PROTOCOLS_STR, "http,https") == CURLE_OK &&
           curl_easy_setopt(easy, CURLOPT_PROXY, "") == CURLE_OK &&
           curl_easy_setopt(easy, CURLOPT_USERAGENT, "pagecastd/" PACKAGE_VERSION) == CURLE_OK &&
           (!get->decodes ||
            curl_easy_setopt(easy, CURLOPT_ACCEPT_ENCODING, "identity") == CURLE_OK) &&
           (!config->origins.ca_file ||
            curl_easy_setopt(easy, CURLOPT_CAINFO, config->origins.ca_file) == CURLE_OK);
}

struct http_transfer *http_client_start(struct http_client *client, const struct http_get *get,
                                        const struct http_transfer_hooks *hooks, void *arg)
{
    struct http_transfer *transfer = malloc(sizeof *transfer);
    if (!transfer)
        return NULL;
    *transfer = (struct http_transfer){
        .client = client, .easy = curl_easy_init(), .hooks = hooks, .arg = arg};
    if (transfer->easy && configure(transfer, get) &&
        curl_multi_add_handle(client->multi, transfer->easy) == CURLM_OK)
        return transfer;
    http_client_cancel(transfer);
    return NULL;
}

struct http_client *http_client_new(const struct context *context)
{
    struct http_client *client = calloc(1, sizeof *client);
    if (!client || curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        free(client);
        return NULL;
    }
    client->context = context;
    client->multi = curl_multi_init();
    client->timer = evtimer_new(context->loop->base, on_event, client);
    client->resume = timer_make(context->loop, on_resume, client);
    if (!client->multi || !client->timer ||
        curl_multi_setopt(client->multi, CURLMOPT_SOCKETFUNCTION, watch_socket) != CURLM_OK ||
        curl_multi_setopt(client->multi, CURLMOPT_SOCKETDATA, client) != CURLM_OK ||
        curl_multi_setopt(client->multi, CURLMOPT_TIMERFUNCTION, set_timer) != CURLM_OK ||
        curl_multi_setopt(client->multi, CURLMOPT_TIMERDATA, client) != CURLM_OK) {
        http_client_free(client);
        return NULL;
    }
    return client;
}

void http_client_free(struct http_client *client)
{
    if (!client)
        return;
    curl_multi_cleanup(client->multi);
    if (client->timer)
        event_free(client->timer);
    timer_stop(&client->resume);
    curl_global_cleanup();
    free(client);
}
