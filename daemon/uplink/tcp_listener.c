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
    int fd;
    struct event *readable;
    struct timer pause_over;
    size_t most_descriptors;
    struct log_limit refusals;
};

static bool find_room(struct tcp_listener *uplink, const struct address *peer)
{
    struct context *context = uplink->connections->context;
    size_t limit = MIN(context->config->uplink.max_connections, uplink->most_descriptors);
    if (uplink->connections->count < limit)
        return true;
    context->stats.refusals[REFUSAL_TOO_MANY_CONNECTIONS]++;
    if (connections_make_room(uplink->connections, peer))
        return true;
    log_limited(
        &uplink->refusals, "refusing a connection: %zu are open, the most that %s allows", limit,
        limit < uplink->most_descriptors ? "uplink.max_connections" : "the limit on open files");
    return false;
}

/* The socket stays readable while accepting fails, which would make the loop spin. */
static void pause_accepting(struct tcp_listener *uplink)
{
    log_limited(&uplink->refusals, "cannot accept connections: %s", strerror(errno));
    event_del(uplink->readable);
    timer_start(&uplink->pause_over, PAUSE_SECONDS);
}

static void on_pause_over(void *uplink)
{
    event_add(((struct tcp_listener *)uplink)->readable, NULL);
}

static void on_readable(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    struct tcp_listener *uplink = argument;
    struct request_handler *request_handler = uplink->connections->request_handler;
    request_handler_begin(request_handler);
    for (int i = 0; i < ACCEPTS_AT_ONCE; i++) {
        struct address peer;
        socklen_t size = sizeof peer;
        struct acl_result acl_result;
        int accepted = accept4(fd, &peer.any, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (accepted < 0) {
            if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED)
                pause_accepting(uplink);
            return;
        }
        if (request_handler_admit(request_handler, &peer, &acl_result) && find_room(uplink, &peer))
            tcp_connection_open(uplink->connections, accepted, &peer);
        else
            file_close(accepted);
    }
}

struct tcp_listener *tcp_listener_new(struct connections *connections, int fd)
{
    struct tcp_listener *uplink = malloc(sizeof *uplink);
    if (!uplink) {
        file_close(fd);
        return NULL;
    }
    struct loop *loop = connections->context->loop;
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    *uplink = (struct tcp_listener){
        .connections = connections,
        .fd = fd,
        .readable = event_new(loop->base, fd, EV_READ | EV_PERSIST, on_readable, uplink),
        .pause_over = timer_make(loop, on_pause_over, uplink),
        .most_descriptors = files.rlim_cur - MIN(DESCRIPTORS_KEPT_FREE, files.rlim_cur / 2),
    };
    if (uplink->readable && event_add(uplink->readable, NULL) == 0)
        return uplink;
    tcp_listener_free(uplink);
    return NULL;
}

void tcp_listener_free(struct tcp_listener *uplink)
{
    if (!uplink)
        return;
    if (uplink->readable)
        event_free(uplink->readable);
    timer_stop(&uplink->pause_over);
    file_close(uplink->fd);
    free(uplink);
}
