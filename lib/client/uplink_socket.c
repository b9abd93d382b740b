#include "client/uplink_socket.h"

#include <errno.h>
#include <event2/buffer.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

enum {
    UNSENT_MAX = 256 * 1024,
    ANSWERS_MAX = 2 * UPLINK_LINE_MAX,
    READS_AT_ONCE = 64
};

struct uplink_socket {
    struct loop *loop;
    struct address server;
    bool tcp;
    uplink_socket_hook *hook;
    void *arg;
    int err;

    int fd;
    struct event *readable;
    struct event *writable;
    struct evbuffer *unsent;
    char answers[ANSWERS_MAX];
    size_t used;
};

static void disconnect(struct uplink_socket *uplink, int err)
{
    uplink->err = err;
    if (uplink->fd < 0)
        return;
    event_del(uplink->readable);
    event_del(uplink->writable);
    close(uplink->fd);
    uplink->fd = -1;
    uplink->used = 0;
    evbuffer_drain(uplink->unsent, SIZE_MAX);
}

/* Hands over the whole lines that have arrived. */
static void take_answers(struct uplink_socket *uplink)
{
    char lines[ANSWERS_MAX]; /* a copy, as the hook may send and so disconnect */
    const char *end = memrchr(uplink->answers, '\n', uplink->used);
    struct span rest = {lines, end ? (size_t)(end + 1 - uplink->answers) : 0};
    memcpy(lines, uplink->answers, rest.length);
    uplink->used = uplink->tcp ? uplink->used - rest.length : 0;
    memmove(uplink->answers, uplink->answers + rest.length, uplink->used);
    while (rest.length > 0) {
        struct answer answer;
        if (!uplink_parse_answer(span_take(&rest, '\n'), &answer))
            continue;
        uplink->err = 0;
        uplink->hook(uplink->arg, &answer);
    }
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
    (void)what;
    struct uplink_socket *uplink = arg;
    for (int i = 0; i < READS_AT_ONCE && uplink->fd == fd; i++) {
        ssize_t count = recv(fd, uplink->answers + uplink->used, ANSWERS_MAX - uplink->used, 0);
        if (count < 0 && (errno == EAGAIN || errno == EINTR))
            return;
        if (count < 0 || (count == 0 && uplink->tcp)) {
            disconnect(uplink, count < 0 ? errno : ECONNRESET);
            return;
        }
        uplink->used += (size_t)count;
        take_answers(uplink);
    }
}

/* Not through a bufferevent, whose writes raise SIGPIPE in the program that uses this library. */
static void on_writable(evutil_socket_t fd, short what, void *arg)
{
    (void)what;
    struct uplink_socket *uplink = arg;
    size_t size = evbuffer_get_length(uplink->unsent);
    ssize_t count = send(fd, evbuffer_pullup(uplink->unsent, -1), size, MSG_NOSIGNAL);
    if (count < 0 && errno != EAGAIN && errno != EINTR) {
        disconnect(uplink, errno);
        return;
    }
    evbuffer_drain(uplink->unsent, (size_t)MAX(count, 0));
    if (evbuffer_get_length(uplink->unsent) > 0)
        event_add(uplink->writable, NULL);
}

static bool ensure_connected(struct uplink_socket *uplink)
{
    if (uplink->fd >= 0)
        return true;
    struct error ignored;
    struct loop *loop = uplink->loop;
    uplink->fd =
        loop->ops->connect(loop, &uplink->server, uplink->tcp ? SOCK_STREAM : SOCK_DGRAM, &ignored);
    if (uplink->fd < 0) {
        uplink->err = errno;
        return false;
    }
    event_assign(uplink->readable, uplink->loop->base, uplink->fd, EV_READ | EV_PERSIST,
                 on_readable, uplink);
    event_assign(uplink->writable, uplink->loop->base, uplink->fd, EV_WRITE, on_writable, uplink);
    return event_add(uplink->readable, NULL) == 0;
}

void uplink_socket_send(struct uplink_socket *uplink, const char *line, size_t room)
{
    if (!ensure_connected(uplink))
        return;
    if (uplink->tcp) {
        if (evbuffer_get_length(uplink->unsent) < UNSENT_MAX)
            evbuffer_add_printf(uplink->unsent, "%s\n", line);
        event_add(uplink->writable, NULL);
        return;
    }
    char datagram[UPLINK_LINE_MAX + 1];
    size_t length = strnlen(line, UPLINK_LINE_MAX);
    size_t size = MIN(MAX(length + 1, room), sizeof datagram);
    memset(mempcpy(datagram, line, length), ' ', size - length);
    datagram[size - 1] = '\n';
    if (send(uplink->fd, datagram, size, 0) < 0 && errno != EAGAIN)
        disconnect(uplink, errno);
}

void uplink_socket_reset(struct uplink_socket *uplink)
{
    if (uplink->tcp)
        disconnect(uplink, uplink->err);
}

int uplink_socket_err(const struct uplink_socket *uplink)
{
    return uplink->err;
}

struct uplink_socket *uplink_socket_new(struct loop *loop, const struct address *server, bool tcp,
                                        uplink_socket_hook *hook, void *arg)
{
    struct uplink_socket *uplink = malloc(sizeof *uplink);
    if (!uplink)
        return NULL;
    *uplink = (struct uplink_socket){
        .loop = loop,
        .server = *server,
        .tcp = tcp,
        .hook = hook,
        .arg = arg,
        .fd = -1,
        .readable = event_new(loop->base, -1, 0, on_readable, uplink),
        .writable = event_new(loop->base, -1, 0, on_writable, uplink),
        .unsent = evbuffer_new(),
    };
    if (uplink->readable && uplink->writable && uplink->unsent)
        return uplink;
    uplink_socket_free(uplink);
    return NULL;
}

void uplink_socket_free(struct uplink_socket *uplink)
{
    if (!uplink)
        return;
    if (uplink->fd >= 0 && evbuffer_get_length(uplink->unsent) > 0) /* such as a CANCEL */
        on_writable(uplink->fd, EV_WRITE, uplink);
    disconnect(uplink, 0);
    if (uplink->readable)
        event_free(uplink->readable);
    if (uplink->writable)
        event_free(uplink->writable);
    if (uplink->unsent)
        evbuffer_free(uplink->unsent);
    free(uplink);
}
