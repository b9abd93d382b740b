#include "os/http_server.h"

#include "os/http_exchange.h"
#include "os/socket.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

enum {
    REQUEST_SECONDS = 30, /* for its whole head */
    SEND_SECONDS = 60,    /* for the client to take any of a reply, as in nginx */
    LINGER_SECONDS = 5,
    RESET_POLL_MICROSECONDS = 200 * 1000,
    TURN_BYTES = 2 * 1024 * 1024, /* at once, so that a fast client does not hold up the loop */
    PIPELINE_BYTES = 64 * 1024    /* past which a connection's further requests wait unparsed */
};

/* What a connection waits for. */
enum phase {
    PHASE_REQUEST,
    PHASE_HANDLER,
    PHASE_SOCKET,
    PHASE_LINGERING, /* to close with input unread would reset the connection, and cut the reply */
};

struct connection {
    TAILQ_ENTRY(connection) link;
    struct http *http;
    int socket;
    struct address peer;
    struct event *readable, *writable, *deadline;
    enum phase phase;
    bool is_serving; /* so what a handler adds now is sent without another turn of the loop */
    bool input_ended;
    bool took_last_request;
    TAILQ_HEAD(, http_exchange) exchanges; /* in the order of their requests */
    unsigned exchange_count;
    struct http_request request;
};

struct http {
    struct event_base *base;
    struct evconnlistener *listener;
    http_hook *hook;
    void (*on_result)(const struct http_result *result, void *arg);
    void *arg;
    size_t most_connections;
    size_t count;
    size_t pipelined; /* exchanges behind another; there may be as many as connections */
    TAILQ_HEAD(, connection) connections; /* oldest first */
};

static void end_exchange(struct connection *connection)
{
    struct http *http = connection->http;
    struct http_exchange *exchange = TAILQ_FIRST(&connection->exchanges);
    TAILQ_REMOVE(&connection->exchanges, exchange, link);
    http->pipelined -= --connection->exchange_count > 0;
    if (http->on_result) {
        struct http_result result = http_exchange_result(exchange);
        http->on_result(&result, http->arg);
    }
    http_exchange_end(exchange);
}

static void end_exchanges(struct connection *connection)
{
    while (connection->exchange_count > 0)
        end_exchange(connection);
}

static void disconnect(struct connection *connection)
{
    struct http *http = connection->http;
    end_exchanges(connection);
    struct event *events[] = {connection->readable, connection->writable, connection->deadline};
    for (size_t i = 0; i < sizeof events / sizeof(struct event *); i++)
        if (events[i])
            event_free(events[i]);
    close(connection->socket);
    TAILQ_REMOVE(&http->connections, connection, link);
    if (http->count-- == http->most_connections)
        evconnlistener_enable(http->listener);
    free(connection);
}

/* A client that has left looks like one that only sends no more, so such ones give way. */
static void enforce_limit(struct http *http)
{
    if (http->count < http->most_connections)
        return;
    evconnlistener_disable(http->listener);
    struct connection *connection;
    TAILQ_FOREACH (connection, &http->connections, link)
        if (connection->phase == PHASE_HANDLER && connection->input_ended) {
            disconnect(connection);
            return;
        }
}

static bool set_deadline(struct connection *connection, time_t seconds, suseconds_t microseconds)
{
    return event_add(connection->deadline, &(struct timeval){seconds, microseconds}) == 0;
}

static void wake(void *arg)
{
    struct connection *connection = arg;
    if (!connection->is_serving && connection->phase == PHASE_HANDLER)
        event_active(connection->writable, EV_WRITE, 0);
}

static void refuse(struct http_exchange *exchange, enum http_status status)
{
    bool is_method = status == HTTP_STATUS_METHOD_NOT_ALLOWED;
    if (is_method)
        http_add_header_text(exchange, "Allow", "GET, HEAD");
    http_reply_text(exchange, status,
                    is_method ? "only GET and HEAD are allowed" : http_status_str(status));
}

static bool may_take_request(const struct connection *connection)
{
    if (connection->took_last_request)
        return false;
    size_t memory = 0;
    const struct http_exchange *exchange;
    TAILQ_FOREACH (exchange, &connection->exchanges, link)
        memory += http_exchange_memory(exchange);
    return connection->exchange_count == 0 ||
           (connection->exchange_count < HTTP_PIPELINE_MAX && memory < PIPELINE_BYTES &&
            connection->http->pipelined < connection->http->most_connections);
}

/* Returns false when out of memory. */
static bool take_request(struct connection *connection)
{
    struct http *http = connection->http;
    struct http_exchange *exchange = http_exchange_new(http_request_take(&connection->request),
                                                       &connection->peer, wake, connection);
    if (!exchange)
        return false;
    TAILQ_INSERT_TAIL(&connection->exchanges, exchange, link);
    http->pipelined += connection->exchange_count++ > 0;
    connection->took_last_request = !exchange->request->keep_alive;
    if (exchange->request->refusal)
        refuse(exchange, exchange->request->refusal);
    else
        http->hook(exchange, http->arg);
    return true;
}

static bool set_watched(struct event *event, bool watched)
{
    return (watched ? event_add(event, NULL) : event_del(event)) == 0;
}

static bool linger(struct connection *connection)
{
    connection->phase = PHASE_LINGERING;
    end_exchanges(connection);
    return !connection->input_ended && shutdown(connection->socket, SHUT_WR) == 0 &&
           set_watched(connection->writable, false) && set_watched(connection->readable, true) &&
           set_deadline(connection, LINGER_SECONDS, 0);
}

/* It reads on while requests are answered, to learn of more of them and of a client that leaves. */
static bool await(struct connection *connection, enum phase phase, bool progressed)
{
    bool reads = !connection->input_ended && connection->request.received < HTTP_HEAD_MAX;
    bool is_new = phase != connection->phase;
    connection->phase = phase;
    if (!set_watched(connection->readable, reads) ||
        !set_watched(connection->writable, phase == PHASE_SOCKET))
        return false;
    if (phase == PHASE_HANDLER)
        return reads ? evtimer_del(connection->deadline) == 0
                     : set_deadline(connection, 0, RESET_POLL_MICROSECONDS);
    if (phase == PHASE_REQUEST && connection->input_ended)
        return false;
    return !(is_new || progressed) ||
           set_deadline(connection, phase == PHASE_SOCKET ? SEND_SECONDS : REQUEST_SECONDS, 0);
}

/* Sends replies and takes requests for as long as it can. Returns false if all is over. */
static bool serve(struct connection *connection)
{
    int64_t allowance = TURN_BYTES;
    enum http_progress progress = HTTP_AWAITS_HANDLER;
    for (;;) {
        struct http_exchange *first = TAILQ_FIRST(&connection->exchanges);
        if (first && progress != HTTP_AWAITS_SOCKET)
            progress = http_exchange_send(first, connection->socket, &allowance);
        if (progress == HTTP_BROKEN)
            return false;
        if (first &&
            (progress == HTTP_SENT_SHORT || (progress == HTTP_SENT && !first->request->keep_alive)))
            return linger(connection);
        if (first && progress == HTTP_SENT) {
            end_exchange(connection);
        } else if (may_take_request(connection) && http_request_parse(&connection->request)) {
            if (!take_request(connection))
                return false;
        } else {
            enum phase phase = progress == HTTP_AWAITS_SOCKET ? PHASE_SOCKET : PHASE_HANDLER;
            return await(connection, first ? phase : PHASE_REQUEST, allowance < TURN_BYTES);
        }
    }
}

static void on_writable(evutil_socket_t fd, short what, void *arg)
{
    (void)fd, (void)what;
    struct connection *connection = arg;
    connection->is_serving = true;
    bool stays = serve(connection);
    connection->is_serving = false;
    if (!stays)
        disconnect(connection);
    else if (connection->input_ended)
        enforce_limit(connection->http);
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
    struct connection *connection = arg;
    struct http_request *request = &connection->request;
    bool lingers = connection->phase == PHASE_LINGERING;
    if (lingers || connection->took_last_request)
        request->received = 0;
    ssize_t count =
        recv(fd, request->input + request->received, HTTP_HEAD_MAX - request->received, 0);
    if (count < 0 && (errno == EAGAIN || errno == EINTR))
        return;
    connection->input_ended = count == 0;
    request->received += (size_t)MAX(count, 0);
    if (count < 0 || (lingers && count == 0))
        disconnect(connection);
    else if (!lingers)
        on_writable(fd, what, connection);
}

/* Once a socket is no longer read, only asking shows that its client has reset it. */
static void on_deadline(evutil_socket_t fd, short what, void *arg)
{
    (void)fd, (void)what;
    struct connection *connection = arg;
    int error = 0;
    if (connection->phase != PHASE_HANDLER ||
        getsockopt(connection->socket, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error}) ||
        error || !set_deadline(connection, 0, RESET_POLL_MICROSECONDS))
        disconnect(connection);
}

static void on_accepted(struct evconnlistener *listener, evutil_socket_t fd, struct sockaddr *peer,
                        int peer_size, void *arg)
{
    (void)listener;
    struct http *http = arg;
    struct connection *connection = calloc(1, sizeof *connection);
    if (!connection) {
        close(fd);
        return;
    }
    struct address address = {0};
    memcpy(&address, peer, MIN((size_t)peer_size, sizeof address));
    connection->peer = address_unmapped(&address);
    connection->http = http;
    connection->socket = fd;
    connection->readable = event_new(http->base, fd, EV_READ | EV_PERSIST, on_readable, connection);
    connection->writable =
        event_new(http->base, fd, EV_WRITE | EV_PERSIST, on_writable, connection);
    connection->deadline = evtimer_new(http->base, on_deadline, connection);
    TAILQ_INIT(&connection->exchanges);
    http_request_init(&connection->request);
    TAILQ_INSERT_TAIL(&http->connections, connection, link);
    http->count++;
    if (connection->readable && connection->writable && connection->deadline &&
        socket_set(fd, IPPROTO_TCP, TCP_NODELAY, 1) && await(connection, PHASE_REQUEST, true))
        enforce_limit(http);
    else
        disconnect(connection);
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

void http_on_result(struct http *http, void (*hook)(const struct http_result *result, void *arg))
{
    http->on_result = hook;
}

void http_free(struct http *http)
{
    if (!http)
        return;
    struct connection *next;
    for (struct connection *each = TAILQ_FIRST(&http->connections); each; each = next) {
        next = TAILQ_NEXT(each, link);
        each->took_last_request = true;
        if (each->exchange_count > 0)
            serve(each); /* such as the notice that the program stops */
        disconnect(each);
    }
    evconnlistener_free(http->listener);
    free(http);
}
