#include "daemon/uplink/udp.h"

#include "os/file.h"
#include "os/socket.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

enum {
    BATCH = PAGE_TABLE_PREFETCH_MAX,
    BATCH_BYTES = 8192, /* about; large datagrams come in fewer, to keep a turn short */
    DATAGRAM_MAX = 65536,
    RECEIVE_BUFFER = 8 * 1024 * 1024
};

/*
 * Being woken for each datagram costs more than the datagram. So when they follow each other this
 * closely, reading pauses to let a batch gather.
 */
#define RUSH_SECONDS 50e-6
#define PAUSE_SECONDS 500e-6

#define TURN_SECONDS 200e-6 /* of reading, before the loop's other events have theirs */

/* Where a datagram arrived. A host with several addresses must answer from that one. */
union arrival {
    char bytes[CMSG_SPACE(sizeof(struct in6_pktinfo))];
    size_t alignment;
};

/* The reply to one datagram, which goes out once all of its lines are answered. */
struct reply {
    struct peer peer;
    struct uplink_udp *uplink;
    union arrival arrival;
    size_t arrival_size;
    size_t allowance;
    char *text;
    size_t used;
};

struct uplink_udp {
    struct context *context;
    struct request_handler *request_handler;
    int fd;
    struct event *readable;
    struct timer pause;
    bool can_pause; /* the receive buffer is large enough */
    double drained_at;
    unsigned batch;
    struct reply *spare;
    struct mmsghdr messages[BATCH];
    struct iovec parts[BATCH];
    struct address sources[BATCH];
    union arrival arrivals[BATCH];
    /* The odd size keeps the buffers' starts from all competing for one set of the CPU's cache. */
    char buffers[BATCH][DATAGRAM_MAX + 192];
};

static void append(struct reply *reply, const char *line, size_t length)
{
    char *grown = reply->used + length <= reply->allowance
                      ? realloc(reply->text, reply->used + length)
                      : NULL;
    if (!grown)
        return;
    memcpy(grown + reply->used, line, length);
    reply->text = grown;
    reply->used += length;
}

static void add_answer(struct peer *peer, const char *line, size_t length)
{
    struct reply *reply = (struct reply *)peer;
    if (reply->used + length <= reply->allowance) {
        append(reply, line, length);
        return;
    }
    reply->uplink->context->stats.refusals[REFUSAL_ANSWER_TOO_LONG]++;
    char hint[UPLINK_TOKEN_MAX + 16];
    append(reply, hint,
           (size_t)sprintf(hint, "%.*s ERR %s\n", (int)strcspn(line, " "), line,
                           uplink_result_name(RESULT_NEEDS_PADDING)));
}

static void send_reply(struct reply *reply)
{
    if (reply->used == 0)
        return;
    struct iovec part = {reply->text, reply->used};
    struct msghdr message = {
        .msg_name = &reply->peer.address,
        .msg_namelen = address_size(&reply->peer.address),
        .msg_iov = &part,
        .msg_iovlen = 1,
        .msg_control = reply->arrival.bytes,
        .msg_controllen = reply->arrival_size,
    };
    /* The way back may be another interface, as on a link that is one-way. */
    struct cmsghdr *control = CMSG_FIRSTHDR(&message);
    if (control && control->cmsg_level == IPPROTO_IP)
        ((struct in_pktinfo *)(void *)CMSG_DATA(control))->ipi_ifindex = 0;
    else if (control)
        ((struct in6_pktinfo *)(void *)CMSG_DATA(control))->ipi6_ifindex = 0;
    struct loop *loop = reply->uplink->context->loop;
    loop->ops->send(loop, reply->uplink->fd, &(struct mmsghdr){.msg_hdr = message}, 1);
    free(reply->text);
    reply->text = NULL;
    reply->used = 0;
}

static void on_released(struct peer *peer)
{
    if (peer->waiting > 0)
        return;
    send_reply((struct reply *)peer);
    free(peer);
}

static void take_datagram(struct uplink_udp *uplink, size_t index)
{
    const struct mmsghdr *message = &uplink->messages[index];
    struct acl_result acl_result;
    if (!request_handler_admit(uplink->request_handler, &uplink->sources[index], &acl_result))
        return;
    struct reply *reply = uplink->spare ? uplink->spare : malloc(sizeof *reply);
    if (!reply)
        return;
    *reply = (struct reply){
        .peer = {uplink->sources[index], add_answer, on_released, 0},
        .uplink = uplink,
        .arrival = uplink->arrivals[index],
        .arrival_size = message->msg_hdr.msg_controllen,
        .allowance = message->msg_len,
    };
    request_handler_take(uplink->request_handler, &reply->peer, &acl_result,
                         (struct span){uplink->buffers[index], message->msg_len});
    uplink->spare = reply->peer.waiting == 0 ? reply : NULL;
    if (uplink->spare)
        send_reply(reply);
}

static void prepare_message(struct uplink_udp *uplink, size_t index)
{
    uplink->parts[index] = (struct iovec){uplink->buffers[index], DATAGRAM_MAX};
    uplink->messages[index].msg_hdr = (struct msghdr){
        .msg_name = &uplink->sources[index],
        .msg_namelen = sizeof uplink->sources[index],
        .msg_iov = &uplink->parts[index],
        .msg_iovlen = 1,
        .msg_control = uplink->arrivals[index].bytes,
        .msg_controllen = sizeof uplink->arrivals[index].bytes,
    };
}

/* Returns whether more datagrams may be waiting. */
static bool take_batch(struct uplink_udp *uplink)
{
    struct loop *loop = uplink->context->loop;
    int count = loop->ops->receive(loop, uplink->fd, uplink->messages, uplink->batch);
    if (count <= 0)
        return false;
    request_handler_begin(uplink->request_handler);
    struct span texts[BATCH];
    size_t bytes = 1;
    for (int i = 0; i < count; i++) {
        texts[i] = (struct span){uplink->buffers[i], uplink->messages[i].msg_len};
        bytes += texts[i].length;
    }
    request_handler_prefetch(uplink->request_handler, texts, (size_t)count);
    for (int i = 0; i < count; i++) {
        take_datagram(uplink, (size_t)i);
        prepare_message(uplink, (size_t)i);
    }
    bool was_full = (unsigned)count == uplink->batch;
    uplink->batch = (unsigned)MIN(BATCH, 1 + BATCH_BYTES * (size_t)count / bytes);
    return was_full;
}

static void on_readable(evutil_socket_t fd, short what, void *argument)
{
    (void)fd, (void)what;
    struct uplink_udp *uplink = argument;
    double started_at = loop_now(uplink->context->loop);
    bool in_a_rush = started_at - uplink->drained_at < RUSH_SECONDS;
    while (take_batch(uplink))
        if (loop_now(uplink->context->loop) - started_at > TURN_SECONDS)
            return;
    uplink->drained_at = loop_now(uplink->context->loop);
    if (in_a_rush && uplink->can_pause) {
        event_del(uplink->readable);
        timer_start(&uplink->pause, PAUSE_SECONDS);
    }
}

static void on_pause_over(void *argument)
{
    struct uplink_udp *uplink = argument;
    uplink->drained_at = loop_now(uplink->context->loop);
    event_add(uplink->readable, NULL);
}

static void ask_where_datagrams_arrive(int fd)
{
    struct address bound = {.v6 = {0}};
    socklen_t size = sizeof bound;
    getsockname(fd, &bound.any, &size);
    if (bound.any.sa_family == AF_INET6 && IN6_IS_ADDR_UNSPECIFIED(&bound.v6.sin6_addr))
        socket_set(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
    else if (bound.any.sa_family == AF_INET && bound.v4.sin_addr.s_addr == INADDR_ANY)
        socket_set(fd, IPPROTO_IP, IP_PKTINFO, 1);
}

struct uplink_udp *uplink_udp_new(struct context *context, struct request_handler *request_handler,
                                  int fd)
{
    struct uplink_udp *uplink = calloc(1, sizeof *uplink);
    if (!uplink) {
        file_close(fd);
        return NULL;
    }
    uplink->context = context;
    uplink->request_handler = request_handler;
    uplink->fd = fd;
    uplink->batch = BATCH;
    for (size_t i = 0; i < BATCH; i++)
        prepare_message(uplink, i);
    ask_where_datagrams_arrive(fd);
    uplink->can_pause = socket_grow_receive_buffer(fd, RECEIVE_BUFFER) >= RECEIVE_BUFFER / 4;
    uplink->pause = timer_make(context->loop, on_pause_over, uplink);
    uplink->readable =
        event_new(context->loop->base, fd, EV_READ | EV_PERSIST, on_readable, uplink);
    if (uplink->readable && event_add(uplink->readable, NULL) == 0)
        return uplink;
    uplink_udp_free(uplink);
    return NULL;
}

void uplink_udp_free(struct uplink_udp *uplink)
{
    if (!uplink)
        return;
    if (uplink->readable)
        event_free(uplink->readable);
    timer_stop(&uplink->pause);
    file_close(uplink->fd);
    free(uplink->spare);
    free(uplink);
}

uint32_t uplink_udp_kernel_drops(const struct uplink_udp *uplink)
{
    return socket_drops(uplink->fd);
}
