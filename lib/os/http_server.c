#include "os/http_server.h"

#include "os/file.h"
#include "os/http_request.h"
#include "os/socket.h"

#include <errno.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/queue.h>
#include <sys/sendfile.h>
#include <unistd.h>

#define PLAIN_TEXT "text/plain; charset=utf-8"

enum {
    IDLE_SECONDS = 30, /* for a request's whole head, and for any progress with a reply */
    LINGER_SECONDS = 5,
    SENDFILE_MAX = 2 * 1024 * 1024 /* at once, so that a fast client does not hold up the loop */
};

enum phase {
    PHASE_READING,
    PHASE_WAITING, /* for the hook's answer */
    PHASE_WRITING,
    PHASE_LINGERING, /* to close with input unread would reset the connection, and cut the reply */
};

/* A connection has one exchange at a time, so this is also the connection's record. */
struct http_exchange {
    TAILQ_ENTRY(http_exchange) link;
    struct http *http;
    int socket; /* -1 once it is closed */
    struct event *readable, *writable, *deadline;
    enum phase phase;
    bool input_ended;

    struct evbuffer *output; /* the reply's headers, and once it is answered all but its file */
    struct evbuffer *body;
    bool out_of_memory;
    int file;
    off_t file_offset;
    uint64_t file_left;
    struct http_request request;
};

struct http {
    struct event_base *base;
    struct evconnlistener *listener;
    http_hook *hook;
    void *arg;
    size_t most_connections;
    size_t count;
    TAILQ_HEAD(, http_exchange) connections; /* oldest first */
};

static void close_file(struct http_exchange *exchange)
{
    file_close(exchange->file);
    exchange->file = -1;
    exchange->file_left = 0;
}

static void free_exchange(struct http_exchange *exchange)
{
    close_file(exchange);
    if (exchange->output)
        evbuffer_free(exchange->output);
    if (exchange->body)
        evbuffer_free(exchange->body);
    free(exchange);
}

static void disconnect(struct http_exchange *exchange)
{
    struct http *http = exchange->http;
    struct event *events[] = {exchange->readable, exchange->writable, exchange->deadline};
    for (size_t i = 0; i < sizeof events / sizeof(struct event *); i++)
        if (events[i])
            event_free(events[i]);
    close(exchange->socket);
    exchange->socket = -1;
    TAILQ_REMOVE(&http->connections, exchange, link);
    if (http->count-- == http->most_connections)
        evconnlistener_enable(http->listener);
    if (exchange->phase != PHASE_WAITING)
        free_exchange(exchange);
}

/* A client that has left looks like one that only sends no more, so such ones give way. */
static void enforce_limit(struct http *http)
{
    if (http->count < http->most_connections)
        return;
    evconnlistener_disable(http->listener);
    struct http_exchange *exchange;
    TAILQ_FOREACH (exchange, &http->connections, link)
        if (exchange->phase == PHASE_WAITING && exchange->input_ended) {
            disconnect(exchange);
            return;
        }
}

static bool set_deadline(struct http_exchange *exchange, time_t seconds)
{
    return evtimer_add(exchange->deadline, &(struct timeval){.tv_sec = seconds}) == 0;
}

static void add_usual_headers(struct http_exchange *exchange, enum http_status status,
                              const char *type)
{
    char date[64];
    evutil_date_rfc1123(date, sizeof date, NULL);
    http_add_header(exchange, "Date", "%s", date);
    http_add_header(exchange, "Content-Type", "%s", type);
    http_add_header(exchange, "X-Content-Type-Options", "nosniff");
    http_add_header(exchange, "Cache-Control", "no-cache");
    if (status != HTTP_STATUS_NOT_MODIFIED)
        http_add_header(exchange, "Content-Length", "%" PRIu64,
                        evbuffer_get_length(exchange->body) + exchange->file_left);
    if (!exchange->request.keep_alive)
        http_add_header(exchange, "Connection", "close");
    else if (exchange->request.parser.http_minor == 0)
        http_add_header(exchange, "Connection", "keep-alive");
}

static void begin_reply(struct http_exchange *exchange, enum http_status status, const char *type)
{
    add_usual_headers(exchange, status, type);
    if (exchange->request.parser.method == HTTP_HEAD) {
        evbuffer_drain(exchange->body, evbuffer_get_length(exchange->body));
        close_file(exchange);
    }
    char line[64];
    int length = snprintf(line, sizeof line, "HTTP/1.1 %d %s\r\n", status, http_status_str(status));
    exchange->out_of_memory |= evbuffer_prepend(exchange->output, line, (size_t)length) != 0 ||
                               evbuffer_add(exchange->output, "\r\n", 2) != 0 ||
                               evbuffer_add_buffer(exchange->output, exchange->body) != 0;
    exchange->phase = PHASE_WRITING;
    event_active(exchange->writable, EV_WRITE, 0);
}

static void add_line(struct http_exchange *exchange, const char *text)
{
    exchange->out_of_memory |= evbuffer_add_printf(exchange->body, "%s\n", text) < 0;
}

static void refuse(struct http_exchange *exchange, enum http_status status)
{
    bool is_method = status == HTTP_STATUS_METHOD_NOT_ALLOWED;
    if (is_method)
        http_add_header(exchange, "Allow", "GET, HEAD");
    add_line(exchange, is_method ? "only GET and HEAD are allowed" : http_status_str(status));
    begin_reply(exchange, status, PLAIN_TEXT);
}

/* Returns false if no further request can come. */
static bool take_request(struct http_exchange *exchange)
{
    if (!http_request_parse(&exchange->request))
        return !exchange->input_ended;
    exchange->phase = PHASE_WAITING;
    evtimer_del(exchange->deadline);
    if (exchange->request.refusal)
        refuse(exchange, exchange->request.refusal);
    else
        exchange->http->hook(exchange, exchange->http->arg);
    return true;
}

static bool is_retriable(void)
{
    return errno == EAGAIN || errno == EINTR;
}

/* It reads on while a request is answered, to learn of a client that leaves. */
static void on_readable(evutil_socket_t fd, short what, void *arg)
{
    (void)what;
    struct http_exchange *exchange = arg;
    struct http_request *request = &exchange->request;
    if (exchange->phase == PHASE_LINGERING)
        request->received = 0;
    size_t room = sizeof request->input - request->received;
    ssize_t count = room > 0 ? recv(fd, request->input + request->received, room, 0) : 0;
    if (count < 0 && is_retriable())
        return;
    if (count == 0)
        event_del(exchange->readable);
    exchange->input_ended = count == 0 && room > 0;
    request->received += (size_t)MAX(count, 0);
    if (count < 0 || (exchange->phase == PHASE_LINGERING && exchange->input_ended) ||
        (exchange->phase == PHASE_READING && !take_request(exchange)))
        disconnect(exchange);
    else if (exchange->input_ended)
        enforce_limit(exchange->http);
}

/* Sends what the socket takes. Returns false if the reply can never be finished. */
static bool send_some(struct http_exchange *exchange)
{
    size_t size = evbuffer_get_length(exchange->output);
    if (size > 0) {
        const void *bytes = evbuffer_pullup(exchange->output, -1);
        if (!bytes)
            return false;
        ssize_t count = send(exchange->socket, bytes, size, exchange->file_left ? MSG_MORE : 0);
        if (count < 0)
            return is_retriable();
        evbuffer_drain(exchange->output, (size_t)count);
        size -= (size_t)count;
    }
    if (size > 0 || exchange->file_left == 0)
        return true;
    ssize_t count = sendfile(exchange->socket, exchange->file, &exchange->file_offset,
                             (size_t)MIN(exchange->file_left, SENDFILE_MAX));
    exchange->file_left -= (uint64_t)MAX(count, 0);
    return count > 0 || (count < 0 && is_retriable()); /* 0 if the file was cut */
}

/* Returns false if the connection is done with. */
static bool end_reply(struct http_exchange *exchange)
{
    close_file(exchange);
    event_del(exchange->writable);
    if (!exchange->input_ended && event_add(exchange->readable, NULL) != 0)
        return false;
    if (!exchange->request.keep_alive) {
        exchange->phase = PHASE_LINGERING;
        return !exchange->input_ended && shutdown(exchange->socket, SHUT_WR) == 0 &&
               set_deadline(exchange, LINGER_SECONDS);
    }
    exchange->phase = PHASE_READING;
    http_request_next(&exchange->request);
    return set_deadline(exchange, IDLE_SECONDS) && take_request(exchange);
}

static void on_writable(evutil_socket_t fd, short what, void *arg)
{
    (void)fd, (void)what;
    struct http_exchange *exchange = arg;
    bool stays = !exchange->out_of_memory && send_some(exchange);
    if (stays && evbuffer_get_length(exchange->output) == 0 && exchange->file_left == 0)
        stays = end_reply(exchange);
    else if (stays)
        stays = event_add(exchange->writable, NULL) == 0 && set_deadline(exchange, IDLE_SECONDS);
    if (!stays)
        disconnect(exchange);
}

static void on_deadline(evutil_socket_t fd, short what, void *exchange)
{
    (void)fd, (void)what;
    disconnect(exchange);
}

static void on_accepted(struct evconnlistener *listener, evutil_socket_t fd, struct sockaddr *peer,
                        int peer_size, void *arg)
{
    (void)listener, (void)peer, (void)peer_size;
    struct http *http = arg;
    struct http_exchange *exchange = calloc(1, sizeof *exchange);
    if (!exchange) {
        close(fd);
        return;
    }
    exchange->http = http;
    exchange->socket = fd;
    exchange->file = -1;
    exchange->readable = event_new(http->base, fd, EV_READ | EV_PERSIST, on_readable, exchange);
    exchange->writable = event_new(http->base, fd, EV_WRITE | EV_PERSIST, on_writable, exchange);
    exchange->deadline = evtimer_new(http->base, on_deadline, exchange);
    exchange->output = evbuffer_new();
    exchange->body = evbuffer_new();
    http_request_init(&exchange->request);
    TAILQ_INSERT_TAIL(&http->connections, exchange, link);
    http->count++;
    if (exchange->readable && exchange->writable && exchange->deadline && exchange->output &&
        exchange->body && socket_set(fd, IPPROTO_TCP, TCP_NODELAY, 1) &&
        event_add(exchange->readable, NULL) == 0 && set_deadline(exchange, IDLE_SECONDS))
        enforce_limit(http);
    else
        disconnect(exchange);
}

struct http *http_new(struct event_base *base, const struct address *address,
                      size_t most_connections, http_hook *hook, void *arg, struct error *error)
{
    int fd = socket_listen(address, SOCK_STREAM, error);
    if (fd < 0)
        return NULL;
    struct http *http = malloc(sizeof *http);
    if (http)
        *http = (struct http){
            .base = base,
            .listener = evconnlistener_new(base, on_accepted, http,
                                           LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, fd),
            .hook = hook,
            .arg = arg,
            .most_connections = most_connections,
            .connections = TAILQ_HEAD_INITIALIZER(http->connections),
        };
    if (!http || !http->listener) {
        close(fd);
        free(http);
        error_set(error, "out of memory");
        return NULL;
    }
    evconnlistener_set_error_cb(http->listener, socket_pause_listener);
    return http;
}

void http_free(struct http *http)
{
    if (!http)
        return;
    struct http_exchange *next;
    for (struct http_exchange *each = TAILQ_FIRST(&http->connections); each; each = next) {
        next = TAILQ_NEXT(each, link);
        if (each->phase == PHASE_WRITING && !each->out_of_memory)
            send_some(each); /* such as the notice that the program stops */
        disconnect(each);
    }
    evconnlistener_free(http->listener);
    free(http);
}

const char *http_path(const struct http_exchange *exchange)
{
    return http_request_path(&exchange->request);
}

const char *http_header(const struct http_exchange *exchange, const char *name)
{
    return http_request_header(&exchange->request, name);
}

void http_add_header(struct http_exchange *exchange, const char *name, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    exchange->out_of_memory |= evbuffer_add_printf(exchange->output, "%s: ", name) < 0 ||
                               evbuffer_add_vprintf(exchange->output, format, arguments) < 0 ||
                               evbuffer_add(exchange->output, "\r\n", 2) != 0;
    va_end(arguments);
}

struct evbuffer *http_body(struct http_exchange *exchange)
{
    return exchange->body;
}

void http_add_file(struct http_exchange *exchange, int fd, uint64_t offset, uint64_t size)
{
    exchange->file = fd;
    exchange->file_offset = (off_t)offset;
    exchange->file_left = size;
}

void http_reply(struct http_exchange *exchange, enum http_status status, const char *type)
{
    if (exchange->socket < 0)
        free_exchange(exchange);
    else
        begin_reply(exchange, status, type);
}

void http_reply_text(struct http_exchange *exchange, enum http_status status, const char *text)
{
    add_line(exchange, text);
    http_reply(exchange, status, PLAIN_TEXT);
}
