#include "tests/virtual/network.h"

#include <assert.h>
#include <criterion/criterion.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

enum {
    DATAGRAM_MAX = 65536
};

/*
 * The code under test holds one end of a socket pair, and the network the other. So the code
 * watches, reads and closes it as it would any socket.
 */
struct endpoint {
    enum endpoint_kind {
        LISTENING, /* each datagram that it reads has the source in front */
        CONNECTED,
        SENDER,
        RECEIVER
    } kind;
    struct host *host;
    struct address local;
    struct address peer;
    int host_fd; /* -1 once that number belongs to a newer socket */
    int network_fd;
    TAILQ_ENTRY(endpoint) link;
};

struct in_flight {
    double arrival;
    struct host *receiver;
    struct datagram datagram;
    TAILQ_ENTRY(in_flight) link;
    uint8_t bytes[];
};

struct virtual_network {
    double now;
    struct prng prng;
    struct network_hooks hooks;
    unsigned host_count;
    uint16_t last_port;
    TAILQ_HEAD(, host) hosts;
    TAILQ_HEAD(, endpoint) endpoints;
    TAILQ_HEAD(flight_list, in_flight) in_flight; /* the earliest first */
};

static bool hears(const struct endpoint *endpoint, const struct address *to)
{
    return endpoint->kind != SENDER && address_equal(&endpoint->local, to);
}

static void launch(struct virtual_network *network, const struct datagram *datagram,
                   struct host *receiver, double arrival)
{
    struct in_flight *packet = malloc(sizeof *packet + datagram->size);
    cr_assert(packet);
    *packet = (struct in_flight){.arrival = arrival, .receiver = receiver, .datagram = *datagram};
    packet->datagram.bytes = memcpy(packet->bytes, datagram->bytes, datagram->size);
    struct in_flight *before = TAILQ_LAST(&network->in_flight, flight_list);
    while (before && before->arrival > arrival)
        before = TAILQ_PREV(before, flight_list, link);
    if (before)
        TAILQ_INSERT_AFTER(&network->in_flight, before, packet, link);
    else
        TAILQ_INSERT_HEAD(&network->in_flight, packet, link);
}

void network_send(struct virtual_network *network, const struct datagram *datagram)
{
    network->hooks.sent(network->hooks.arg, datagram);
    bool multicast = address_is_multicast(&datagram->to);
    struct host_link out = datagram->sender ? datagram->sender->link : (struct host_link){0};
    struct host *host;
    TAILQ_FOREACH (host, &network->hosts, in_network) {
        struct host_link in = host->link;
        if (multicast ? host == datagram->sender
                      : !address_same_host(&host->address, &datagram->to) || in.no_answers)
            continue;
        if (in.down || out.down || out.no_uplink ||
            prng_uniform(&network->prng) >= (1 - in.loss) * (1 - out.loss))
            continue;
        int copies = 1 + (prng_uniform(&network->prng) < in.duplicates + out.duplicates);
        while (copies-- > 0)
            launch(network, datagram, host,
                   network->now + in.delay + out.delay +
                       prng_uniform(&network->prng) * (in.jitter + out.jitter));
    }
}

static double loop_time(const struct loop *loop)
{
    return ((const struct host *)loop)->network->now;
}

static double wall_time(const struct loop *loop)
{
    return NETWORK_EPOCH + loop_time(loop);
}

static uint64_t random_bits(struct loop *loop)
{
    struct prng *prng = &((struct host *)loop)->network->prng;
    uint64_t high = (uint64_t)(prng_uniform(prng) * 0x1p32);
    return high << 32 | (uint64_t)(prng_uniform(prng) * 0x1p32);
}

static void wake_at(struct loop *loop, double when)
{
    ((struct host *)loop)->wake_at = when;
}

static int open_endpoint(struct loop *loop, struct endpoint model)
{
    struct host *host = (struct host *)loop;
    struct virtual_network *network = host->network;
    int ends[2];
    cr_assert_eq(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends), 0);
    struct endpoint *endpoint;
    TAILQ_FOREACH (endpoint, &network->endpoints, link)
        if (endpoint->host_fd == ends[0])
            endpoint->host_fd = -1;
    endpoint = malloc(sizeof *endpoint);
    cr_assert(endpoint);
    *endpoint = model;
    endpoint->host = host;
    endpoint->host_fd = ends[0];
    endpoint->network_fd = ends[1];
    if (!address_is_set(&model.local))
        endpoint->local = address_with_port(&host->address, ++network->last_port);
    TAILQ_INSERT_TAIL(&network->endpoints, endpoint, link);
    return ends[0];
}

static void close_endpoint(struct virtual_network *network, struct endpoint *endpoint)
{
    TAILQ_REMOVE(&network->endpoints, endpoint, link);
    close(endpoint->network_fd);
    free(endpoint);
}

static int listen_on(struct loop *loop, const struct address *address, int type,
                     struct error *error)
{
    (void)error;
    cr_assert_eq(type, SOCK_DGRAM);
    return open_endpoint(loop, (struct endpoint){.kind = LISTENING, .local = *address});
}

static int connect_to(struct loop *loop, const struct address *address, int type,
                      struct error *error)
{
    (void)error;
    cr_assert_eq(type, SOCK_DGRAM);
    return open_endpoint(loop, (struct endpoint){.kind = CONNECTED, .peer = *address});
}

static int open_sender(struct loop *loop, struct multicast_sender sender, struct error *error)
{
    if (!((struct host *)loop)->no_carrier)
        return open_endpoint(loop, (struct endpoint){.kind = SENDER});
    error_set(error, "%s has no carrier", sender.interface);
    return -1;
}

static int open_receiver(struct loop *loop, const struct address *group,
                         const struct address *source, const char *interface, struct error *error)
{
    (void)source, (void)interface, (void)error;
    ((struct host *)loop)->joins++;
    return open_endpoint(loop, (struct endpoint){.kind = RECEIVER, .local = *group});
}

/* Cuts it into packets as the kernel does for UDP_SEGMENT. */
static void send_message(const struct endpoint *endpoint, struct msghdr *message)
{
    uint8_t bytes[DATAGRAM_MAX];
    size_t size = 0;
    for (size_t i = 0; i < message->msg_iovlen; i++) {
        const struct iovec *part = &message->msg_iov[i];
        if (part->iov_len > 0)
            memcpy(bytes + size, part->iov_base, part->iov_len);
        size += part->iov_len;
    }
    uint16_t segment = UINT16_MAX;
    if (CMSG_FIRSTHDR(message))
        memcpy(&segment, CMSG_DATA(CMSG_FIRSTHDR(message)), sizeof segment);
    struct datagram datagram = {.sender = endpoint->host, .from = endpoint->local};
    memcpy(&datagram.to, message->msg_name, message->msg_namelen);
    for (size_t at = 0; at < size; at += segment) {
        datagram.bytes = bytes + at;
        datagram.size = size - at < segment ? size - at : segment;
        network_send(endpoint->host->network, &datagram);
    }
}

static int send_messages(struct loop *loop, int fd, struct mmsghdr *messages, unsigned count)
{
    struct host *host = (struct host *)loop;
    struct endpoint *endpoint;
    TAILQ_FOREACH (endpoint, &host->network->endpoints, link)
        if (endpoint->host_fd == fd)
            break;
    if (fd < 0 || !endpoint || (endpoint->kind == SENDER && host->no_carrier)) {
        errno = ENETDOWN;
        return -1;
    }
    host->network->now += host->stall_in_send;
    host->stall_in_send = 0;
    for (unsigned i = 0; i < count; i++)
        send_message(endpoint, &messages[i].msg_hdr);
    return (int)count;
}

static int receive_messages(struct loop *loop, int fd, struct mmsghdr *messages, unsigned count)
{
    (void)loop;
    for (unsigned i = 0; i < count; i++) {
        struct msghdr *message = &messages[i].msg_hdr;
        struct iovec parts[] = {{message->msg_name, sizeof(struct address)}, *message->msg_iov};
        ssize_t size = readv(fd, parts, 2);
        if (size < 0)
            return i > 0 ? (int)i : -1;
        messages[i].msg_len = (unsigned)((size_t)size - sizeof(struct address));
        message->msg_controllen = 0;
    }
    return (int)count;
}

static const struct loop_ops ops = {
    .now = loop_time,
    .wall = wall_time,
    .random = random_bits,
    .wake_at = wake_at,
    .listen = listen_on,
    .connect = connect_to,
    .multicast_sender = open_sender,
    .multicast_receiver = open_receiver,
    .send = send_messages,
    .receive = receive_messages,
    .single_threaded = true,
};

static void collect_output(struct host *host)
{
    uint8_t bytes[DATAGRAM_MAX];
    const struct endpoint *endpoint;
    TAILQ_FOREACH (endpoint, &host->network->endpoints, link) {
        if (endpoint->host != host || endpoint->kind != CONNECTED)
            continue;
        for (ssize_t size; (size = recv(endpoint->network_fd, bytes, sizeof bytes, 0)) > 0;)
            network_send(host->network, &(struct datagram){host, endpoint->local, endpoint->peer,
                                                           (size_t)size, bytes});
    }
}

/* Timers come first, which is the harder order after a stall. */
static void run_host(struct host *host)
{
    if (host->wake_at <= host->network->now) {
        host->wake_ups++;
        loop_run_timers(&host->loop);
    }
    host->has_input = false;
    event_base_loop(host->loop.base, EVLOOP_NONBLOCK);
    collect_output(host);
}

static bool write_to(const struct endpoint *endpoint, const struct datagram *datagram)
{
    struct iovec parts[] = {
        {(void *)&datagram->from, endpoint->kind == LISTENING ? sizeof datagram->from : 0},
        {(void *)datagram->bytes, datagram->size}};
    return sendmsg(endpoint->network_fd, &(struct msghdr){.msg_iov = parts, .msg_iovlen = 2},
                   MSG_NOSIGNAL) >= 0;
}

/* Only a stalled host loses packets to a full socket. */
static void deliver(struct virtual_network *network, struct host *host,
                    const struct datagram *datagram)
{
    struct endpoint *next;
    for (struct endpoint *endpoint = TAILQ_FIRST(&network->endpoints); endpoint; endpoint = next) {
        next = TAILQ_NEXT(endpoint, link);
        if (endpoint->host != host || !hears(endpoint, &datagram->to))
            continue;
        bool written = write_to(endpoint, datagram);
        if (!written && errno != EAGAIN) {
            close_endpoint(network, endpoint);
        } else if (!written && host->stalled_until <= network->now) {
            run_host(host);
            write_to(endpoint, datagram);
        }
        host->has_input = true;
    }
}

static double next_turn_of(const struct host *host)
{
    return fmax(host->has_input ? 0 : host->wake_at, host->stalled_until);
}

static double next_event(const struct virtual_network *network)
{
    const struct in_flight *first = TAILQ_FIRST(&network->in_flight);
    double next = first ? first->arrival : INFINITY;
    const struct host *host;
    TAILQ_FOREACH (host, &network->hosts, in_network)
        next = fmin(next, next_turn_of(host));
    return next;
}

static void run_what_is_due(struct virtual_network *network)
{
    struct in_flight *packet;
    while ((packet = TAILQ_FIRST(&network->in_flight)) && packet->arrival <= network->now) {
        TAILQ_REMOVE(&network->in_flight, packet, link);
        /* The analyzer does not see that the head has moved on. */
        assert(TAILQ_FIRST(&network->in_flight) != packet);
        deliver(network, packet->receiver, &packet->datagram);
        free(packet);
    }
    struct host *host;
    TAILQ_FOREACH (host, &network->hosts, in_network)
        if (next_turn_of(host) <= network->now)
            run_host(host);
}

void network_run_until(struct virtual_network *network, double time)
{
    struct host *host;
    TAILQ_FOREACH (host, &network->hosts, in_network)
        host->has_input = true; /* the test may have given it work */
    for (;;) {
        if (next_event(network) <= network->now)
            run_what_is_due(network);
        else if (network->hooks.is_busy(network->hooks.arg))
            continue;
        else if (network->now < time)
            network->now = fmin(next_event(network), time);
        else
            return;
    }
}

double network_now(const struct virtual_network *network)
{
    return network->now;
}

struct host *network_add_host(struct virtual_network *network)
{
    struct host *host = malloc(sizeof *host);
    cr_assert(host);
    *host = (struct host){
        .loop = {.ops = &ops, .base = event_base_new()}, .network = network, .wake_at = INFINITY};
    TAILQ_INIT(&host->loop.timers);
    char text[32];
    snprintf(text, sizeof text, "192.0.2.%u", ++network->host_count);
    cr_assert(host->loop.base && address_parse(text, 0, &host->address));
    TAILQ_INSERT_TAIL(&network->hosts, host, in_network);
    return host;
}

struct virtual_network *network_new(uint64_t seed, const struct network_hooks *hooks)
{
    struct virtual_network *network = malloc(sizeof *network);
    cr_assert(network);
    *network = (struct virtual_network){
        .now = NETWORK_START, .prng = {seed}, .hooks = *hooks, .last_port = 40000};
    TAILQ_INIT(&network->hosts);
    TAILQ_INIT(&network->endpoints);
    TAILQ_INIT(&network->in_flight);
    return network;
}

void network_free(struct virtual_network *network)
{
    for (struct endpoint *next, *each = TAILQ_FIRST(&network->endpoints); each; each = next) {
        next = TAILQ_NEXT(each, link);
        close_endpoint(network, each);
    }
    for (struct in_flight *next, *each = TAILQ_FIRST(&network->in_flight); each; each = next) {
        next = TAILQ_NEXT(each, link);
        free(each);
    }
    for (struct host *next, *each = TAILQ_FIRST(&network->hosts); each; each = next) {
        next = TAILQ_NEXT(each, in_network);
        cr_expect(TAILQ_EMPTY(&each->loop.timers), "a timer has outlived its owner");
        event_base_free(each->loop.base);
        free(each);
    }
    free(network);
}
