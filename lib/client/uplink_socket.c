#include "client/uplink_socket.h"

#include "os/socket.h"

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
    void *context;
    int trouble;

    int fd;
    struct event *readable;
    struct event *writable;
    struct evbuffer *unsent;
    char answers[ANSWERS_MAX];
    size_t used;
};

static void disconnect(struct uplink_socket *uplink_socket, int trouble)
{
    uplink_socket->trouble = trouble;
    if (uplink_socket->fd < 0)
        return;
    event_del(uplink_socket->readable);
    event_del(uplink_socket->writable);
    close(uplink_socket->fd);
    uplink_socket->fd = -1;
    uplink_socket->used = 0;
    evbuffer_drain(uplink_socket->unsent, SIZE_MAX);
}

/* Hands over the whole lines that have arrived. */
static void take_answers(struct uplink_socket *uplink_socket)
{
    char lines[ANSWERS_MAX]; /* a copy, as the hook may send and so disconnect */
    const char *end = memrchr(uplink_socket->answers, '\n', uplink_socket->used);
    struct span rest = {lines, end ? (size_t)(end + 1 - uplink_socket->answers) : 0};
    memcpy(lines, uplink_socket->answers, rest.length);
    uplink_socket->used = uplink_socket->tcp ? uplink_socket->used - rest.length : 0;
    memmove(uplink_socket->answers, uplink_socket->answers + rest.length, uplink_socket->used);
    while (rest.length > 0) {
        struct answer answer;
        if (!uplink_parse_answer(span_take(&rest, '\n'), &answer))
            continue;
        uplink_socket->trouble = 0;
        uplink_socket->hook(uplink_socket->context, &answer);
    }
}

static void on_readable(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    struct uplink_socket *uplink_socket = argument;
    for (int i = 0; i < READS_AT_ONCE && uplink_socket->fd == fd; i++) {
        ssize_t count = recv(fd, uplink_socket->answers + uplink_socket->used,
                             ANSWERS_MAX - uplink_socket->used, 0);
        if (count < 0 && (errno == EAGAIN || errno == EINTR))
            return;
        if (count < 0 || (count == 0 && uplink_socket->tcp)) {
            disconnect(uplink_socket, count < 0 ? errno : ECONNRESET);
            return;
        }
        uplink_socket->used += (size_t)count;
        take_answers(uplink_socket);
    }
}

/* Not through a bufferevent, whose writes raise SIGPIPE in the program that uses this library. */
static void on_writable(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    struct uplink_socket *uplink_socket = argument;
    size_t size = evbuffer_get_length(uplink_socket->unsent);
    ssize_t count = send(fd, evbuffer_pullup(uplink_socket->unsent, -1), size, MSG_NOSIGNAL);
    if (count < 0 && errno != EAGAIN && errno != EINTR) {
        disconnect(uplink_socket, errno);
        return;
    }
    evbuffer_drain(uplink_socket->unsent, (size_t)MAX(count, 0));
    if (evbuffer_get_length(uplink_socket->unsent) > 0)
        event_add(uplink_socket->writable, NULL);
}

static bool ensure_connected(struct uplink_socket *uplink_socket)
{
    if (uplink_socket->fd >= 0)
        return true;
    struct error ignored;
    struct loop *loop = uplink_socket->loop;
    uplink_socket->fd = loop->ops->connect(loop, &uplink_socket->server,
                                           uplink_socket->tcp ? SOCK_STREAM : SOCK_DGRAM, &ignored);
    if (uplink_socket->fd < 0) {
        uplink_socket->trouble = errno;
        return false;
    }
    event_assign(uplink_socket->readable, uplink_socket->loop->base, uplink_socket->fd,
                 EV_READ | EV_PERSIST, on_readable, uplink_socket);
    event_assign(uplink_socket->writable, uplink_socket->loop->base, uplink_socket->fd, EV_WRITE,
                 on_writable, uplink_socket);
    return event_add(uplink_socket->readable, NULL) == 0;
}

void uplink_socket_send(struct uplink_socket *uplink_socket, const char *line, size_t room)
{
    if (!ensure_connected(uplink_socket))
        return;
    if (uplink_socket->tcp) {
        if (evbuffer_get_length(uplink_socket->unsent) < UNSENT_MAX)
            evbuffer_add_printf(uplink_socket->unsent, "%s\n", line);
        event_add(uplink_socket->writable, NULL);
        return;
    }
    char datagram[UPLINK_LINE_MAX + 1];
    size_t length = strnlen(line, UPLINK_LINE_MAX);
    size_t size = MIN(MAX(length + 1, room), sizeof datagram);
    memset(mempcpy(datagram, line, length), ' ', size - length);
    datagram[size - 1] = '\n';
    if (send(uplink_socket->fd, datagram, size, 0) < 0 && errno != EAGAIN)
        disconnect(uplink_socket, errno);
}

void uplink_socket_reset(struct uplink_socket *uplink_socket)
{
    if (uplink_socket->tcp)
        disconnect(uplink_socket, uplink_socket->trouble);
}

int uplink_socket_trouble(const struct uplink_socket *uplink_socket)
{
    return uplink_socket->trouble;
}

struct uplink_socket *uplink_socket_new(struct loop *loop, const struct address *server, bool tcp,
                                        uplink_socket_hook *hook, void *context)
{
    struct uplink_socket *uplink_socket = malloc(sizeof *uplink_socket);
    if (!uplink_socket)
        return NULL;
    *uplink_socket = (struct uplink_socket){
        .loop = loop,
        .server = *server,
        .tcp = tcp,
        .hook = hook,
        .context = context,
        .fd = -1,
        .readable = event_new(loop->base, -1, 0, on_readable, uplink_socket),
        .writable = event_new(loop->base, -1, 0, on_writable, uplink_socket),
        .unsent = evbuffer_new(),
    };
    if (uplink_socket->readable && uplink_socket->writable && uplink_socket->unsent)
        return uplink_socket;
    uplink_socket_free(uplink_socket);
    return NULL;
}

void uplink_socket_free(struct uplink_socket *uplink_socket)
{
    if (!uplink_socket)
        return;
    disconnect(uplink_socket, 0);
    if (uplink_socket->readable)
        event_free(uplink_socket->readable);
    if (uplink_socket->writable)
        event_free(uplink_socket->writable);
    if (uplink_socket->unsent)
        evbuffer_free(uplink_socket->unsent);
    free(uplink_socket);
}
