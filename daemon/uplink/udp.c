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
#define CLOSE_GAP_SECONDS 50e-6
#define PAUSE_SECONDS 500e-6

#define TURN_SECONDS 200e-6 /* of reading, before the loop's other events have theirs */

/* Where a datagram arrived. A host with several addresses must answer from that one. */
union packet_info {
    char bytes[CMSG_SPACE(sizeof(struct in6_pktinfo))];
    size_t alignment;
};

/* The reply to one datagram, which goes out once all of its lines are answered. */
struct reply {
    struct peer peer;
    struct uplink_udp *udp;
    union packet_info info;
    size_t info_size;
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
    union packet_info infos[BATCH];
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
    reply->udp->context->stats.refusals[REFUSAL_ANSWER_TOO_LONG]++;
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
        .msg_control = reply->info.bytes,
        .msg_controllen = reply->info_size,
    };
    /* The way back may be another interface, as on a link that is one-way. */
    struct cmsghdr *control = CMSG_FIRSTHDR(&message);
    if (control && control->cmsg_level == IPPROTO_IP)
        ((struct in_pktinfo *)(void *)CMSG_DATA(control))->ipi_ifindex = 0;
    else if (control)
        ((struct in6_pktinfo *)(void *)CMSG_DATA(control))->ipi6_ifindex = 0;
    struct loop *loop = reply->udp->context->loop;
    loop->ops->send(loop, reply->udp->fd, &(struct mmsghdr){.msg_hdr = message}, 1);
    free(reply->text);
    reply->text = NULL;
    reply->used = 0;
}

/* All the replies to a datagram together are no larger than it is. */
static void send_interim(struct peer *peer, const char *line, size_t length, size_t reserve)
{
    struct reply *reply = (struct reply *)peer;
    if (reply->used + length + peer->waiting * reserve > reply->allowance)
        return;
    append(reply, line, length);
    reply->allowance -= reply->used;
    send_reply(reply);
}

static void on_released(struct peer *peer)
{
    if (peer->waiting > 0)
        return;
    send_reply((struct reply *)peer);
    free(peer);
}

static void take_datagram(struct uplink_udp *udp, size_t index)
{
    const struct mmsghdr *message = &udp->messages[index];
    struct acl_result acl_result;
    if (!request_handler_admit(udp->request_handler, &udp->sources[index], &acl_result))
        return;
    struct reply *reply = udp->spare ? udp->spare : malloc(sizeof *reply);
    if (!reply)
        return;
    *reply = (struct reply){
        .peer = {udp->sources[index], add_answer, on_released, send_interim, 0},
        .udp = udp,
        .info = udp->infos[index],
        .info_size = message->msg_hdr.msg_controllen,
        .allowance = message->msg_len,
    };
    request_handler_take(udp->request_handler, &reply->peer, &acl_result,
                         (struct span){udp->buffers[index], message->msg_len});
    udp->spare = reply->peer.waiting == 0 ? reply : NULL;
    if (udp->spare)
        send_reply(reply);
}

static void prepare_message(struct uplink_udp *udp, size_t index)
{
    udp->parts[index] = (struct iovec){udp->buffers[index], DATAGRAM_MAX};
    udp->messages[index].msg_hdr = (struct msghdr){
        .msg_name = &udp->sources[index],
        .msg_namelen = sizeof udp->sources[index],
        .msg_iov = &udp->parts[index],
        .msg_iovlen = 1,
        .msg_control = udp->infos[index].bytes,
        .msg_controllen = sizeof udp->infos[index].bytes,
    };
}

/* Returns whether more datagrams may be waiting. */
static bool take_batch(struct uplink_udp *udp)
{
    struct loop *loop = udp->context->loop;
    int count = loop->ops->receive(loop, udp->fd, udp->messages, udp->batch);
    if (count <= 0)
        return false;
    request_handler_begin(udp->request_handler);
    struct span texts[BATCH];
    size_t bytes = 1;
    for (int i = 0; i < count; i++) {
        texts[i] = (struct span){udp->buffers[i], udp->messages[i].msg_len};
        bytes += texts[i].length;
    }
    request_handler_prefetch(udp->request_handler, texts, (size_t)count);
    for (int i = 0; i < count; i++) {
        take_datagram(udp, (size_t)i);
        prepare_message(udp, (size_t)i);
    }
    bool was_full = (unsigned)count == udp->batch;
    udp->batch = (unsigned)MIN(BATCH, 1 + BATCH_BYTES * (size_t)count / bytes);
    return was_full;
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
    (void)fd, (void)what;
    struct uplink_udp *udp = arg;
    double started_at = loop_now(udp->context->loop);
    bool is_busy = started_at - udp->drained_at < CLOSE_GAP_SECONDS;
    while (take_batch(udp))
        if (loop_now(udp->context->loop) - started_at > TURN_SECONDS)
            return;
    udp->drained_at = loop_now(udp->context->loop);
    if (is_busy && udp->can_pause) {
        event_del(udp->readable);
        timer_start(&udp->pause, PAUSE_SECONDS);
    }
}

static void on_pause_over(void *arg)
{
    struct uplink_udp *udp = arg;
    udp->drained_at = loop_now(udp->context->loop);
    event_add(udp->readable, NULL);
}

static void enable_packet_info(int fd)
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
    struct uplink_udp *udp = calloc(1, sizeof *udp);
    if (!udp) {
        file_close(fd);
        return NULL;
    }
    udp->context = context;
    udp->request_handler = request_handler;
    udp->fd = fd;
    udp->batch = BATCH;
    for (size_t i = 0; i < BATCH; i++)
        prepare_message(udp, i);
    enable_packet_info(fd);
    udp->can_pause = socket_grow_receive_buffer(fd, RECEIVE_BUFFER) >= RECEIVE_BUFFER / 4;
    udp->pause = timer_make(context->loop, on_pause_over, udp);
    udp->readable = loop_watch(context->loop, fd, on_readable, udp);
    if (udp->readable)
        return udp;
    free(udp);
    return NULL;
}

void uplink_udp_free(struct uplink_udp *udp)
{
    if (!udp)
        return;
    loop_unwatch(udp->readable);
    timer_stop(&udp->pause);
    free(udp->spare);
    free(udp);
}

uint32_t uplink_udp_kernel_drops(const struct uplink_udp *udp)
{
    return socket_drops(udp->fd);
}
