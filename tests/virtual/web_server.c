#include "tests/virtual/web_server.h"

#include "os/clock.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/param.h>

#define STUCK_SECONDS 120.0 /* on the real clock */

/* A connection, which carries one request. */
struct exchange {
    struct web_server *server;
    struct bufferevent *stream;
    struct evbuffer *response;
    struct timer respond;
    LIST_ENTRY(exchange) link;
};

static void end_exchange(struct exchange *exchange)
{
    LIST_REMOVE(exchange, link);
    timer_stop(&exchange->respond);
    bufferevent_free(exchange->stream);
    evbuffer_free(exchange->response);
    free(exchange);
}

static void compose_page(struct web_server *server, const char *request, struct evbuffer *out)
{
    char tag[32];
    snprintf(tag, sizeof tag, "If-None-Match: \"%u\"", server->version);
    if (strstr(request, tag)) {
        evbuffer_add_printf(out, "HTTP/1.0 304 Not Modified\r\n\r\n");
        return;
    }
    size_t first = 0;
    size_t end = server->size;
    char *range = strstr(request, "Range: bytes=");
    evbuffer_add_printf(out, "HTTP/1.0 %s\r\n", range ? "206 Partial Content" : "200 OK");
    if (range) {
        first = strtoul(range + strlen("Range: bytes="), &range, 10);
        end = MIN(end, strtoul(range + 1, NULL, 10) + 1);
        evbuffer_add_printf(out, "Content-Range: bytes %zu-%zu/%zu\r\n", first, end - 1,
                            server->size);
    }
    evbuffer_add_printf(out, "ETag: \"%u\"\r\nContent-Length: %zu\r\n\r\n", server->version,
                        end - first);
    uint8_t *bytes = scenario_content(end, server->version);
    evbuffer_add(out, bytes + first, end - first);
    server->body_bytes += end - first;
    free(bytes);
}

static void on_request(struct bufferevent *stream, void *arg)
{
    struct exchange *exchange = arg;
    struct web_server *server = exchange->server;
    char request[2048] = "";
    evbuffer_copyout(bufferevent_get_input(stream), request, sizeof request - 1);
    if (!strstr(request, "\r\n\r\n"))
        return;
    if (server->requests < WEB_SERVER_TIMES)
        server->times[server->requests] = scenario_now(server->scenario);
    server->requests++;
    if (server->compose)
        server->compose(strtok(strchr(request, ' '), " "), exchange->response);
    else if (server->response)
        evbuffer_add(exchange->response, server->response, strlen(server->response));
    else
        compose_page(server, request, exchange->response);
    double size = (double)evbuffer_get_length(exchange->response);
    timer_start(&exchange->respond,
                server->delay +
                    (server->bytes_per_second > 0 ? size / server->bytes_per_second : 0));
}

static void on_written(struct bufferevent *stream, void *exchange)
{
    (void)stream;
    end_exchange(exchange);
}

static void on_closed(struct bufferevent *stream, short what, void *exchange)
{
    (void)stream, (void)what;
    end_exchange(exchange);
}

static void respond(void *arg)
{
    struct exchange *exchange = arg;
    bufferevent_setcb(exchange->stream, NULL, on_written, on_closed, exchange);
    bufferevent_write_buffer(exchange->stream, exchange->response);
}

static void on_connection(struct evconnlistener *listener, evutil_socket_t fd,
                          struct sockaddr *peer, int size, void *arg)
{
    (void)listener, (void)peer, (void)size;
    struct web_server *server = arg;
    struct loop *loop = &server->host->loop;
    struct exchange *exchange = malloc(sizeof *exchange);
    cr_assert(exchange);
    *exchange = (struct exchange){
        .server = server,
        .stream = bufferevent_socket_new(loop->base, fd, BEV_OPT_CLOSE_ON_FREE),
        .response = evbuffer_new(),
        .respond = timer_make(loop, respond, exchange),
    };
    bufferevent_setcb(exchange->stream, on_request, NULL, on_closed, exchange);
    bufferevent_enable(exchange->stream, EV_READ);
    LIST_INSERT_HEAD(&server->exchanges, exchange, link);
}

/* Whether each of the daemon's transfers is a request that a server holds back. */
static bool is_settled(struct scenario *scenario)
{
    double held = 0;
    double transfers = 0;
    unsigned index = 0;
    const struct web_server *server;
    SLIST_FOREACH(server, &scenario->web_servers, link)
    {
        const struct exchange *exchange;
        LIST_FOREACH (exchange, &server->exchanges, link) {
            if (!exchange->respond.pending)
                return false;
            held++;
        }
        char path[64];
        snprintf(path, sizeof path, "origins.mirrors.%u.transfers", index++);
        transfers += fmax(scenario_status(scenario, path), 0);
    }
    return held == transfers;
}

static bool exchange_bytes(struct scenario *scenario)
{
    if (is_settled(scenario))
        return false;
    double deadline = clock_now() + STUCK_SECONDS;
    for (unsigned turn = 0; !is_settled(scenario); turn++) {
        cr_assert(clock_now() < deadline, "a transfer is stuck");
        poll(NULL, 0, turn > 100); /* libcurl or the kernel is taking its time */
        event_base_loop(scenario->host->loop.base, EVLOOP_NONBLOCK);
        const struct web_server *server;
        SLIST_FOREACH(server, &scenario->web_servers, link)
        {
            event_base_loop(server->host->loop.base, EVLOOP_NONBLOCK);
            if (server->host->wake_at <= network_now(scenario->network))
                return true;
        }
        if (scenario->host->wake_at <= network_now(scenario->network))
            return true;
    }
    return true;
}

struct web_server *web_server_new(struct scenario *scenario)
{
    signal(SIGPIPE, SIG_IGN);
    struct web_server *server = calloc(1, sizeof *server);
    struct address address;
    socklen_t size = sizeof address;
    struct error error;
    cr_assert(server && address_parse("127.0.0.1", 0, &address));
    int fd = socket_listen(&address, SOCK_STREAM, &error);
    cr_assert(fd >= 0 && getsockname(fd, &address.any, &size) == 0);
    snprintf(server->url, sizeof server->url, "http://127.0.0.1:%u/", address_port(&address));
    server->scenario = scenario;
    server->host = network_add_host(scenario->network);
    server->listener = evconnlistener_new(server->host->loop.base, on_connection, server,
                                          LEV_OPT_CLOSE_ON_FREE, 0, fd);
    SLIST_INSERT_HEAD(&scenario->web_servers, server, link);
    scenario->is_busy = exchange_bytes;
    return server;
}

void web_server_free(struct web_server *server)
{
    for (struct exchange *next, *each = LIST_FIRST(&server->exchanges); each; each = next) {
        next = LIST_NEXT(each, link);
        end_exchange(each);
    }
    evconnlistener_free(server->listener);
    free(server);
}
