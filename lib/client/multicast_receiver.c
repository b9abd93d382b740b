#include "client/multicast_receiver.h"

#include "os/socket.h"
#include "receive/loss.h"

#include <netinet/udp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <sys/queue.h>

enum {
    BATCH = 16,
    BATCHES_AT_ONCE = 8,
    MESSAGE_MAX = 65536, /* the kernel may hand over many packets as one message */
    RECEIVE_BUFFER = 32 * 1024 * 1024,
};

struct port {
    struct multicast_receiver *receiver;
    struct address address;
    struct event *readable;
    struct loss loss;
    bool is_behind;
    LIST_ENTRY(port) link;
};

struct multicast_receiver {
    struct loop *loop;
    char interface[IF_NAMESIZE + 1];
    multicast_receiver_hook *hook;
    void *arg;
    struct channel_list list;
    LIST_HEAD(, port) ports;
    unsigned ports_behind;
    struct reception past; /* without the open ports */
    uint8_t buffers[BATCH][MESSAGE_MAX];
};

bool channel_list_add(struct channel_list *list, struct span text, struct error *error)
{
    do {
        struct span item = span_take(&text, ',');
        char one[128];
        snprintf(one, sizeof one, "%.*s", (int)item.length, item.length ? item.at : "");
        if (list->count == MULTICAST_RECEIVER_CHANNELS_MAX)
            return error_set(error, "more than %d channels", MULTICAST_RECEIVER_CHANNELS_MAX);
        struct address *channel = &list->channels[list->count];
        if (!address_parse(one, 0, channel) || !address_is_multicast(channel) ||
            address_port(channel) == 0 || address_port(channel) == UINT16_MAX)
            return error_set(error,
                             "\"%s\" is not a multicast GROUP:PORT such as 239.255.74.1:7420", one);
        list->count++;
    } while (text.length > 0);
    return true;
}

static size_t segment_size(struct mmsghdr *message)
{
    for (struct cmsghdr *control = CMSG_FIRSTHDR(&message->msg_hdr); control;
         control = CMSG_NXTHDR(&message->msg_hdr, control)) {
        int size;
        if (control->cmsg_level != SOL_UDP || control->cmsg_type != UDP_GRO)
            continue;
        memcpy(&size, CMSG_DATA(control), sizeof size);
        return (size_t)size;
    }
    return message->msg_len;
}

static void split_message(struct port *port, struct mmsghdr *message, double now)
{
    struct multicast_receiver *receiver = port->receiver;
    const uint8_t *bytes = message->msg_hdr.msg_iov->iov_base;
    size_t step = segment_size(message);
    for (size_t at = 0; at < message->msg_len; at += step) {
        struct packet packet;
        if (packet_parse(bytes + at, MIN(step, message->msg_len - at), &packet) &&
            receiver->hook(receiver->arg, &packet, now))
            loss_note(&port->loss, packet.counter);
        else
            receiver->past.foreign++;
    }
}

static void set_behind(struct port *port, bool is_behind)
{
    port->receiver->ports_behind -= port->is_behind;
    port->receiver->ports_behind += is_behind;
    port->is_behind = is_behind;
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
    (void)what;
    struct port *port = arg;
    struct mmsghdr messages[BATCH];
    struct iovec parts[BATCH];
    _Alignas(struct cmsghdr) char controls[BATCH][CMSG_SPACE(sizeof(int))];
    for (int round = 0, count = BATCH; round < BATCHES_AT_ONCE && count == BATCH; round++) {
        for (int i = 0; i < BATCH; i++) {
            parts[i] = (struct iovec){port->receiver->buffers[i], MESSAGE_MAX};
            messages[i].msg_hdr = (struct msghdr){.msg_iov = &parts[i],
                                                  .msg_iovlen = 1,
                                                  .msg_control = controls[i],
                                                  .msg_controllen = sizeof controls[i]};
        }
        count = recvmmsg(fd, messages, BATCH, 0, NULL);
        set_behind(port, count == BATCH && socket_unread_bytes(fd) >
                                               (uint32_t)port->receiver->past.buffer_bytes / 8);
        double now = loop_now(port->receiver->loop);
        for (int i = 0; i < count; i++)
            split_message(port, &messages[i], now);
    }
}

static void add_port_figures(struct reception *sum, const struct port *port)
{
    sum->received += port->loss.received;
    sum->lost += port->loss.lost;
    sum->kernel_drops += socket_drops(event_get_fd(port->readable));
}

static void close_port(struct port *port)
{
    add_port_figures(&port->receiver->past, port);
    set_behind(port, false);
    LIST_REMOVE(port, link);
    loop_unwatch(port->readable);
    free(port);
}

static bool open_port(struct multicast_receiver *receiver, struct address address,
                      struct error *error)
{
    struct port *port;
    LIST_FOREACH (port, &receiver->ports, link)
        if (address_equal(&port->address, &address))
            return true;
    struct loop *loop = receiver->loop;
    int fd = loop->ops->multicast_receiver(loop, &address, &receiver->list.source,
                                           receiver->interface, error);
    if (fd < 0)
        return false;
    receiver->past.buffer_bytes = socket_grow_receive_buffer(fd, RECEIVE_BUFFER);
    socket_set(fd, SOL_UDP, UDP_GRO, 1);
    port = malloc(sizeof *port);
    struct event *readable = loop_watch(loop, fd, on_readable, port);
    if (!port || !readable) {
        loop_unwatch(readable);
        free(port);
        return error_set(error, "out of memory");
    }
    *port = (struct port){.receiver = receiver, .address = address, .readable = readable};
    LIST_INSERT_HEAD(&receiver->ports, port, link);
    return true;
}

static struct address repair_address(const struct address *channel)
{
    return address_with_port(channel, (uint16_t)(address_port(channel) + 1));
}

static void close_all_but(struct multicast_receiver *receiver, const struct address *channels,
                          unsigned count)
{
    struct port *next;
    for (struct port *port = LIST_FIRST(&receiver->ports); port; port = next) {
        next = LIST_NEXT(port, link);
        bool stays = false;
        for (unsigned i = 0; i < count && !stays; i++) {
            struct address repair = repair_address(&channels[i]);
            stays = address_equal(&port->address, &channels[i]) ||
                    address_equal(&port->address, &repair);
        }
        if (!stays)
            close_port(port);
    }
}

static bool open_all(struct multicast_receiver *receiver, struct error *error)
{
    for (unsigned i = 0; i < receiver->list.count; i++)
        if (!open_port(receiver, receiver->list.channels[i], error) ||
            !open_port(receiver, repair_address(&receiver->list.channels[i]), error))
            return false;
    return true;
}

bool multicast_receiver_join(struct multicast_receiver *receiver, const struct channel_list *list,
                             struct error *error)
{
    bool same_source = address_same_host(&list->source, &receiver->list.source);
    close_all_but(receiver, list->channels, same_source ? list->count : 0);
    receiver->list = *list;
    return open_all(receiver, error);
}

bool multicast_receiver_rejoin(struct multicast_receiver *receiver, struct error *error)
{
    close_all_but(receiver, NULL, 0);
    return open_all(receiver, error);
}

struct multicast_receiver *multicast_receiver_new(struct loop *loop, const char *interface,
                                                  multicast_receiver_hook *hook, void *arg)
{
    struct multicast_receiver *receiver = calloc(1, sizeof *receiver);
    if (!receiver)
        return NULL;
    receiver->loop = loop;
    snprintf(receiver->interface, sizeof receiver->interface, "%s", interface);
    receiver->hook = hook;
    receiver->arg = arg;
    return receiver;
}

void multicast_receiver_free(struct multicast_receiver *receiver)
{
    if (receiver)
        close_all_but(receiver, NULL, 0);
    free(receiver);
}

bool multicast_receiver_has_unread(const struct multicast_receiver *receiver)
{
    const struct port *port;
    LIST_FOREACH (port, &receiver->ports, link)
        if (recv(event_get_fd(port->readable), NULL, 0, MSG_PEEK) >= 0)
            return true;
    return false;
}

bool multicast_receiver_is_behind(const struct multicast_receiver *receiver)
{
    return receiver->ports_behind > 0;
}

struct reception multicast_receiver_reception(const struct multicast_receiver *receiver)
{
    struct reception sum = receiver->past;
    const struct port *port;
    LIST_FOREACH (port, &receiver->ports, link)
        add_port_figures(&sum, port);
    return sum;
}
