#include "daemon/uplink/tcp_listener.h"

#include "os/file.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/resource.h>

enum {
    ACCEPTS_AT_ONCE = 32,
    DESCRIPTORS_KEPT_FREE = 128 /* for reading pages */
};

#define PAUSE_SECONDS 0.1

struct tcp_listener {
    struct connections *connections;
    struct event *readable;
    struct timer pause_over;
    size_t most_descriptors;
    struct log_limit refusals;
};

static bool find_room(struct tcp_listener *listener, const struct address *peer)
{
    struct context *context = listener->connections->context;
    size_t limit = MIN(context->config->uplink.max_connections, listener->most_descriptors);
    if (listener->connections->count < limit)
        return true;
    context->stats.refusals[REFUSAL_TOO_MANY_CONNECTIONS]++;
    if (connections_make_room(listener->connections, peer))
        return true;
    log_limited(
        &listener->refusals, "refusing a connection: %zu are open, the most that %s allows", limit,
        limit < listener->most_descriptors ? "uplink.max_connections" : "the limit on open files");
    return false;
}

/* The socket stays readable while accepting fails, which would make the loop spin. */
static void pause_accepting(struct tcp_listener *listener)
{
    log_limited(&listener->refusals, "cannot accept connections: %s", strerror(errno));
    event_del(listener->readable);
    timer_start(&listener->pause_over, PAUSE_SECONDS);
}

static void on_pause_over(void *listener)
{
    event_add(((struct tcp_listener *)listener)->readable, NULL);
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
    (void)what;
    struct tcp_listener *listener = arg;
    struct request_handler *request_handler = listener->connections->request_handler;
    request_handler_begin(request_handler);
    for (int i = 0; i < ACCEPTS_AT_ONCE; i++) {
        struct address peer;
        socklen_t size = sizeof peer;
        struct acl_result acl_result;
        int accepted = accept4(fd, &peer.any, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (accepted < 0) {
            if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED)
                pause_accepting(listener);
            return;
        }
        if (request_handler_admit(request_handler, &peer, &acl_result) &&
            find_room(listener, &peer))
            tcp_connection_open(listener->connections, accepted, &peer);
        else
            file_close(accepted);
    }
}

struct tcp_listener *tcp_listener_new(struct connections *connections, int fd)
{
    struct tcp_listener *listener = malloc(sizeof *listener);
    if (!listener) {
        file_close(fd);
        return NULL;
    }
    struct loop *loop = connections->context->loop;
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    *listener = (struct tcp_listener){
        .connections = connections,
        .readable = loop_watch(loop, fd, on_readable, listener),
        .pause_over = timer_make(loop, on_pause_over, listener),
        .most_descriptors = files.rlim_cur - MIN(DESCRIPTORS_KEPT_FREE, files.rlim_cur / 2),
    };
    if (listener->readable)
        return listener;
    free(listener);
    return NULL;
}

void tcp_listener_free(struct tcp_listener *listener)
{
    if (!listener)
        return;
    loop_unwatch(listener->readable);
    timer_stop(&listener->pause_over);
    free(listener);
}
