#include "client/asker.h"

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

struct asker {
    struct event_base *base;
    struct address server;
    bool tcp;
    asker_hook *hook;
    void *context;
    int trouble;

    int fd;
    struct event *readable;
    struct event *writable;
    struct evbuffer *unsent;
    char answers[ANSWERS_MAX];
    size_t used;
};

static void disconnect(struct asker *asker, int trouble)
{
    asker->trouble = trouble;
    if (asker->fd < 0)
        return;
    event_del(asker->readable);
    event_del(asker->writable);
    close(asker->fd);
    asker->fd = -1;
    asker->used = 0;
    evbuffer_drain(asker->unsent, SIZE_MAX);
}

/* Hands over the whole lines that have arrived. */
static void take_answers(struct asker *asker)
{
    char lines[ANSWERS_MAX]; /* a copy, as the hook may send and so disconnect */
    const char *end = memrchr(asker->answers, '\n', asker->used);
    struct span rest = {lines, end ? (size_t)(end + 1 - asker->answers) : 0};
    memcpy(lines, asker->answers, rest.length);
    asker->used = asker->tcp ? asker->used - rest.length : 0;
    memmove(asker->answers, asker->answers + rest.length, asker->used);
    while (rest.length > 0) {
        struct answer answer;
        if (!uplink_parse_answer(span_take(&rest, '\n'), &answer))
            continue;
        asker->trouble = 0;
        asker->hook(asker->context, &answer);
    }
}

static void on_readable(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    struct asker *asker = argument;
    for (int i = 0; i < READS_AT_ONCE && asker->fd == fd; i++) {
        ssize_t count = recv(fd, asker->answers + asker->used, ANSWERS_MAX - asker->used, 0);
        if (count < 0 && (errno == EAGAIN || errno == EINTR))
            return;
        if (count < 0 || (count == 0 && asker->tcp)) {
            disconnect(asker, count < 0 ? errno : ECONNRESET);
            return;
        }
        asker->used += (size_t)count;
        take_answers(asker);
    }
}

/* Not through a bufferevent, whose writes raise SIGPIPE in the program that uses this library. */
static void on_writable(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    struct asker *asker = argument;
    size_t size = evbuffer_get_length(asker->unsent);
    ssize_t count = send(fd, evbuffer_pullup(asker->unsent, -1), size, MSG_NOSIGNAL);
    if (count < 0 && errno != EAGAIN && errno != EINTR) {
        disconnect(asker, errno);
        return;
    }
    evbuffer_drain(asker->unsent, (size_t)MAX(count, 0));
    if (evbuffer_get_length(asker->unsent) > 0)
        event_add(asker->writable, NULL);
}

static bool ensure_connected(struct asker *asker)
{
    if (asker->fd >= 0)
        return true;
    struct error ignored;
    asker->fd = socket_connect(&asker->server, asker->tcp ? SOCK_STREAM : SOCK_DGRAM, &ignored);
    if (asker->fd < 0) {
        asker->trouble = errno;
        return false;
    }
    event_assign(asker->readable, asker->base, asker->fd, EV_READ | EV_PERSIST, on_readable, asker);
    event_assign(asker->writable, asker->base, asker->fd, EV_WRITE, on_writable, asker);
    return event_add(asker->readable, NULL) == 0;
}

void asker_send(struct asker *asker, const char *line, size_t room)
{
    if (!ensure_connected(asker))
        return;
    if (asker->tcp) {
        if (evbuffer_get_length(asker->unsent) < UNSENT_MAX)
            evbuffer_add_printf(asker->unsent, "%s\n", line);
        event_add(asker->writable, NULL);
        return;
    }
    char datagram[UPLINK_LINE_MAX + 1];
    size_t length = strnlen(line, UPLINK_LINE_MAX);
    size_t size = MIN(MAX(length + 1, room), sizeof datagram);
    memset(mempcpy(datagram, line, length), ' ', size - length);
    datagram[size - 1] = '\n';
    if (send(asker->fd, datagram, size, 0) < 0 && errno != EAGAIN)
        disconnect(asker, errno);
}

void asker_reset(struct asker *asker)
{
    if (asker->tcp)
        disconnect(asker, asker->trouble);
}

int asker_trouble(const struct asker *asker)
{
    return asker->trouble;
}

struct asker *asker_new(struct event_base *base, const struct address *server, bool tcp,
                        asker_hook *hook, void *context)
{
    struct asker *asker = malloc(sizeof *asker);
    if (!asker)
        return NULL;
    *asker = (struct asker){
        .base = base,
        .server = *server,
        .tcp = tcp,
        .hook = hook,
        .context = context,
        .fd = -1,
        .readable = event_new(base, -1, 0, on_readable, asker),
        .writable = event_new(base, -1, 0, on_writable, asker),
        .unsent = evbuffer_new(),
    };
    if (asker->readable && asker->writable && asker->unsent)
        return asker;
    asker_free(asker);
    return NULL;
}

void asker_free(struct asker *asker)
{
    if (!asker)
        return;
    disconnect(asker, 0);
    if (asker->readable)
        event_free(asker->readable);
    if (asker->writable)
        event_free(asker->writable);
    if (asker->unsent)
        evbuffer_free(asker->unsent);
    free(asker);
}
