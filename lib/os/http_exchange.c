#include "os/http_exchange.h"

#include "os/clock.h"

#include <assert.h>
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/param.h>
#include <sys/sendfile.h>
#include <time.h>

#define VERSION_TEXT "HTTP/1.1 "

enum {
    VECTORS_MAX = 8,
    EARLY_BYTES_MAX = 1000
};

static void free_exchange(struct http_exchange *exchange)
{
    if (exchange->output)
        evbuffer_free(exchange->output);
    if (exchange->body)
        evbuffer_free(exchange->body);
    free(exchange->request);
    free(exchange);
}

struct http_exchange *http_exchange_new(struct http_head *request, const struct address *peer,
                                        void (*wake)(void *connection), void *connection)
{
    struct http_exchange *exchange = request ? malloc(sizeof *exchange) : NULL;
    if (!exchange) {
        free(request);
        return NULL;
    }
    static _Thread_local uint64_t count;
    *exchange = (struct http_exchange){.request = request,
                                       .number = count++,
                                       .peer = *peer,
                                       .asked_at = clock_now(),
                                       .wake = wake,
                                       .connection = connection,
                                       .output = evbuffer_new(),
                                       .body = evbuffer_new()};
    if (exchange->output && exchange->body)
        return exchange;
    free_exchange(exchange);
    return NULL;
}

void http_exchange_end(struct http_exchange *exchange)
{
    exchange->wake = NULL;
    if (exchange->producer)
        exchange->producer->release(exchange->producer_arg);
    if (exchange->producer || exchange->status)
        free_exchange(exchange);
}

size_t http_exchange_memory(const struct http_exchange *exchange)
{
    return exchange->request->size + evbuffer_get_length(exchange->output);
}

struct http_result http_exchange_result(const struct http_exchange *exchange)
{
    double now = clock_now();
    return (struct http_result){
        .request = exchange->request,
        .peer = &exchange->peer,
        .status = exchange->status,
        .body_bytes =
            exchange->status ? exchange->sent - MIN(exchange->sent, exchange->head_size) : 0,
        .is_whole = exchange->status && exchange->sent == exchange->size,
        .note = exchange->note,
        .waited = (exchange->status ? exchange->answered_at : now) - exchange->asked_at,
        .seconds = now - exchange->asked_at,
    };
}

void http_set_note(struct http_exchange *exchange, unsigned note)
{
    exchange->note = note;
}

const struct http_head *http_head(const struct http_exchange *exchange)
{
    return exchange->request;
}

const struct address *http_peer(const struct http_exchange *exchange)
{
    return &exchange->peer;
}

bool http_came_before(const struct http_exchange *a, const struct http_exchange *b)
{
    return a->number < b->number;
}

void http_add_header_text(struct http_exchange *exchange, const char *name, const char *value)
{
    assert(!exchange->status);
    size_t size = strlen(name) + strlen(value) + strlen(": \r\n");
    struct evbuffer_iovec space;
    if (evbuffer_reserve_space(exchange->output, (ev_ssize_t)size, &space, 1) != 1) {
        exchange->out_of_memory = true;
        return;
    }
    char *at = stpcpy(stpcpy(space.iov_base, name), ": ");
    for (; *value; value++, at++) {
        *at = *value;
        if (((unsigned char)*at < ' ' && *at != '\t') || *at == '\x7f')
            *at = ' ';
    }
    at[0] = '\r';
    at[1] = '\n';
    space.iov_len = size;
    exchange->out_of_memory |= evbuffer_commit_space(exchange->output, &space, 1) != 0;
    exchange->has_date |= strcasecmp(name, "Date") == 0;
}

void http_add_headers(struct http_exchange *exchange, struct span lines, bool has_date)
{
    assert(!exchange->status);
    exchange->out_of_memory |= evbuffer_add(exchange->output, lines.at, lines.length) != 0;
    exchange->has_date |= has_date;
}

void http_add_header(struct http_exchange *exchange, const char *name, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *value;
    if (vasprintf(&value, format, arguments) < 0) {
        exchange->out_of_memory = true;
    } else {
        http_add_header_text(exchange, name, value);
        free(value);
    }
    va_end(arguments);
}

struct evbuffer *http_body(struct http_exchange *exchange)
{
    return exchange->status ? exchange->output : exchange->body;
}

static const char *date_now(void)
{
    static _Thread_local time_t second;
    static _Thread_local char date[64];
    time_t now = time(NULL);
    if (now != second)
        evutil_date_rfc1123(date, sizeof date, NULL);
    second = now;
    return date;
}

static void add_framing_headers(struct http_exchange *exchange, bool has_length, uint64_t length)
{
    if (!exchange->has_date)
        http_add_header_text(exchange, "Date", date_now());
    char number[24];
    snprintf(number, sizeof number, "%" PRIu64, length);
    if (has_length)
        http_add_header_text(exchange, "Content-Length", number);
    if (!exchange->request->keep_alive)
        http_add_header_text(exchange, "Connection", "close");
    else if (exchange->request->minor_version == 0)
        http_add_header_text(exchange, "Connection", "keep-alive");
}

void http_begin(struct http_exchange *exchange, unsigned status, uint64_t length)
{
    assert(status >= 200 && status <= 999);
    if (!exchange->wake) {
        free_exchange(exchange);
        return;
    }
    bool has_length = status != HTTP_STATUS_NO_CONTENT && status != HTTP_STATUS_NOT_MODIFIED;
    add_framing_headers(exchange, has_length, length);
    const char *reason = http_status_str((enum http_status)status);
    char line[64];
    int size = snprintf(line, sizeof line, VERSION_TEXT "%u %s\r\n", status,
                        *reason == '<' ? "" : reason); /* "<unknown>" */
    exchange->out_of_memory |= evbuffer_add(exchange->output, "\r\n", 2) != 0 ||
                               evbuffer_prepend(exchange->output, line, (size_t)size) != 0;
    evbuffer_drain(exchange->output, (size_t)MIN(exchange->sent, strlen(VERSION_TEXT)));
    exchange->status = status;
    exchange->answered_at = clock_now();
    exchange->size = exchange->head_size = exchange->sent + evbuffer_get_length(exchange->output);
    if (has_length && exchange->request->method != HTTP_HEAD) {
        exchange->size += length;
        exchange->out_of_memory |= evbuffer_add_buffer(exchange->output, exchange->body) != 0;
    }
    http_resume(exchange);
}

void http_reply(struct http_exchange *exchange, enum http_status status, const char *type)
{
    http_add_header_text(exchange, "Content-Type", type);
    http_add_header_text(exchange, "X-Content-Type-Options", "nosniff");
    http_add_header_text(exchange, "Cache-Control", "no-cache");
    http_begin(exchange, status, evbuffer_get_length(exchange->body));
}

void http_reply_text(struct http_exchange *exchange, enum http_status status, const char *text)
{
    exchange->out_of_memory |= evbuffer_add_printf(exchange->body, "%s\n", text) < 0;
    http_reply(exchange, status, "text/plain; charset=utf-8");
}

void http_send_sign_of_life(struct http_exchange *exchange, bool lenient)
{
    exchange->owes_sign_of_life =
        exchange->sent < (lenient ? EARLY_BYTES_MAX : strlen(VERSION_TEXT));
    http_resume(exchange);
}

void http_attach(struct http_exchange *exchange, const struct http_producer *producer, void *arg)
{
    exchange->producer = producer;
    exchange->producer_arg = arg;
}

void http_add_file(struct http_exchange *exchange, int fd, uint64_t offset, uint64_t size)
{
    assert(exchange->producer && exchange->file_left == 0);
    exchange->file = fd;
    exchange->file_offset = (off_t)offset;
    exchange->file_left = size;
}

void http_resume(struct http_exchange *exchange)
{
    if (exchange->wake)
        exchange->wake(exchange->connection);
}

void http_abort(struct http_exchange *exchange)
{
    assert(exchange->status);
    exchange->is_aborted = true;
    http_resume(exchange);
}

static uint64_t queued(const struct http_exchange *exchange)
{
    return evbuffer_get_length(exchange->output) + exchange->file_left;
}

/* The first part is asked for while the head is still queued, so that they share a packet. */
static void fill(struct http_exchange *exchange)
{
    uint64_t added = exchange->sent + queued(exchange);
    if (exchange->producer && !exchange->is_aborted && added < exchange->size &&
        (added == exchange->sent || added == exchange->head_size))
        exchange->producer->fill(exchange->producer_arg);
}

static bool is_retriable(void)
{
    return errno == EAGAIN || errno == EINTR;
}

static ssize_t send_text(struct http_exchange *exchange, int socket, size_t *offered)
{
    struct evbuffer_iovec vectors[VECTORS_MAX];
    int count = evbuffer_peek(exchange->output, -1, NULL, vectors, VECTORS_MAX);
    struct msghdr message = {.msg_iov = vectors, .msg_iovlen = (size_t)MIN(count, VECTORS_MAX)};
    for (size_t i = 0; i < message.msg_iovlen; i++)
        *offered += vectors[i].iov_len;
    ssize_t sent = sendmsg(socket, &message, exchange->file_left ? MSG_MORE : 0);
    if (sent > 0)
        evbuffer_drain(exchange->output, (size_t)sent);
    return sent;
}

static ssize_t send_file(struct http_exchange *exchange, int socket, size_t size)
{
    ssize_t sent = sendfile(socket, exchange->file, &exchange->file_offset, size);
    exchange->file_left -= (uint64_t)MAX(sent, 0);
    return sent;
}

static enum http_progress send_sign_of_life(struct http_exchange *exchange, int socket)
{
    if (!exchange->owes_sign_of_life)
        return HTTP_AWAITS_HANDLER;
    exchange->owes_sign_of_life = false;
    const char *next = &VERSION_TEXT[MIN(exchange->sent, strlen(VERSION_TEXT) - 1)];
    if (send(socket, next, 1, 0) == 1)
        exchange->sent++;
    else if (!is_retriable())
        return HTTP_BROKEN;
    return HTTP_AWAITS_HANDLER;
}

enum http_progress http_exchange_send(struct http_exchange *exchange, int socket,
                                      int64_t *allowance)
{
    if (!exchange->status)
        return send_sign_of_life(exchange, socket);
    while (exchange->sent < exchange->size) {
        if (*allowance <= 0)
            return HTTP_AWAITS_SOCKET;
        fill(exchange);
        if (exchange->out_of_memory || exchange->sent + queued(exchange) > exchange->size)
            return HTTP_BROKEN;
        if (queued(exchange) == 0)
            return exchange->producer && !exchange->is_aborted ? HTTP_AWAITS_HANDLER
                                                               : HTTP_SENT_SHORT;
        bool has_text = evbuffer_get_length(exchange->output) > 0;
        size_t offered = has_text ? 0 : (size_t)MIN(exchange->file_left, (uint64_t)*allowance);
        ssize_t sent =
            has_text ? send_text(exchange, socket, &offered) : send_file(exchange, socket, offered);
        if (sent <= 0) /* 0 if the file was cut */
            return sent < 0 && is_retriable() ? HTTP_AWAITS_SOCKET : HTTP_BROKEN;
        exchange->sent += (uint64_t)sent;
        *allowance -= sent;
        if ((size_t)sent < offered)
            return HTTP_AWAITS_SOCKET;
    }
    return HTTP_SENT;
}
