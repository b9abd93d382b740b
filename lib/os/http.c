#include "os/http.h"

#include "os/clock.h"
#include "os/file.h"
#include "os/socket.h"

#include <event2/bufferevent.h>
#include <event2/event.h>
#include <event2/listener.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PAUSE_SECONDS 0.05

struct http {
    struct evhttp *server;
    struct evconnlistener *listener;
    struct event *pause_over;
    http_hook *hook;
    void *context;
    size_t most_connections;
    size_t count;
    struct bufferevent *connections[];
};

/*
 * libevent 2.1 neither limits connections nor tells when one ends. So a reference is kept to each,
 * and one whose callbacks are gone has ended.
 */
static void forget_ended(struct http *http)
{
    for (size_t i = http->count; i-- > 0;) {
        bufferevent_event_cb on_event;
        bufferevent_getcb(http->connections[i], NULL, NULL, &on_event, NULL);
        if (on_event)
            continue;
        bufferevent_decref(http->connections[i]);
        http->connections[i] = http->connections[--http->count];
    }
}

static void pause_accepting(struct http *http)
{
    struct timeval pause = clock_timeval(PAUSE_SECONDS);
    evconnlistener_disable(http->listener);
    evtimer_add(http->pause_over, &pause);
}

static void on_pause_over(evutil_socket_t fd, short what, void *argument)
{
    (void)fd, (void)what;
    struct http *http = argument;
    forget_ended(http);
    if (http->count < http->most_connections)
        evconnlistener_enable(http->listener);
    else
        pause_accepting(http);
}

static struct bufferevent *on_connection(struct event_base *base, void *argument)
{
    struct http *http = argument;
    forget_ended(http);
    struct bufferevent *connection = bufferevent_socket_new(base, -1, 0);
    if (connection && http->count < http->most_connections) {
        bufferevent_setwatermark(connection, EV_READ, 0, 2 * HTTP_HEADERS_MAX);
        bufferevent_incref(connection);
        http->connections[http->count++] = connection;
    }
    if (http->count == http->most_connections)
        pause_accepting(http);
    return connection;
}

static void on_request(struct evhttp_request *request, void *argument)
{
    const struct http *http = argument;
    if (evhttp_request_get_command(request) & (EVHTTP_REQ_GET | EVHTTP_REQ_HEAD)) {
        http->hook(request, http->context);
        return;
    }
    http_add_header(request, "Allow", "GET, HEAD");
    http_reply_text(request, HTTP_BADMETHOD, "only GET and HEAD are allowed");
}

struct http *http_new(struct event_base *base, const struct address *address,
                      size_t most_connections, http_hook *hook, void *context, struct error *error)
{
    int fd = socket_listen(address, SOCK_STREAM, error);
    if (fd < 0)
        return NULL;
    struct http *http = malloc(sizeof *http + most_connections * sizeof(struct bufferevent *));
    if (http)
        *http = (struct http){.server = evhttp_new(base),
                              .pause_over = evtimer_new(base, on_pause_over, http),
                              .hook = hook,
                              .context = context,
                              .most_connections = most_connections};
    struct evhttp_bound_socket *bound = http && http->server && http->pause_over
                                            ? evhttp_accept_socket_with_handle(http->server, fd)
                                            : NULL;
    if (!bound) {
        file_close(fd);
        http_free(http);
        error_set(error, "out of memory");
        return NULL;
    }
    http->listener = evhttp_bound_socket_get_listener(bound);
    evconnlistener_set_error_cb(http->listener, socket_pause_listener);
    evhttp_set_bevcb(http->server, on_connection, http);
    evhttp_set_gencb(http->server, on_request, http);
    evhttp_set_max_headers_size(http->server, HTTP_HEADERS_MAX);
    evhttp_set_max_body_size(http->server, HTTP_HEADERS_MAX);
    evhttp_set_timeout(http->server, HTTP_IDLE_SECONDS);
    return http;
}

void http_free(struct http *http)
{
    if (!http)
        return;
    if (http->server)
        evhttp_free(http->server);
    forget_ended(http);
    if (http->pause_over)
        event_free(http->pause_over);
    free(http);
}

const char *http_path(struct evhttp_request *request)
{
    struct evhttp_uri *parsed = (struct evhttp_uri *)evhttp_request_get_evhttp_uri(request);
    const char *target = evhttp_request_get_uri(request);
    if (strncmp(target, "//", 2) == 0) { /* libevent has taken its first part for a host */
        char *whole = strndup(target, strcspn(target, "?#"));
        evhttp_uri_set_path(parsed, whole);
        free(whole);
    }
    const char *path = evhttp_uri_get_path(parsed);
    return path && *path ? path : "/";
}

const char *http_header(struct evhttp_request *request, const char *name)
{
    return evhttp_find_header(evhttp_request_get_input_headers(request), name);
}

void http_add_header(struct evhttp_request *request, const char *name, const char *format, ...)
{
    char value[256];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(value, sizeof value, format, arguments);
    va_end(arguments);
    evhttp_add_header(evhttp_request_get_output_headers(request), name, value);
}

void http_reply(struct evhttp_request *request, int status, const char *type)
{
    struct evbuffer *body = evhttp_request_get_output_buffer(request);
    http_add_header(request, "Content-Type", "%s", type);
    http_add_header(request, "X-Content-Type-Options", "nosniff");
    http_add_header(request, "Cache-Control", "no-cache");
    if (status != HTTP_NOTMODIFIED)
        http_add_header(request, "Content-Length", "%zu", evbuffer_get_length(body));
    if (evhttp_request_get_command(request) == EVHTTP_REQ_HEAD)
        evbuffer_drain(body, SIZE_MAX);
    evhttp_send_reply(request, status, NULL, NULL);
}

void http_reply_text(struct evhttp_request *request, int status, const char *text)
{
    evbuffer_add_printf(evhttp_request_get_output_buffer(request), "%s\n", text);
    http_reply(request, status, "text/plain; charset=utf-8");
}
