#include "daemon/downlink/downlink.h"

#include "daemon/downlink/interface.h"
#include "daemon/downlink/pacer.h"
#include "daemon/downlink/send_batch.h"
#include "daemon/downlink/send_socket.h"
#include "os/log.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

/* An offloaded message leaves as one burst, so it holds no more than this much of the rate. */
#define BURST_SECONDS 1e-3

/* A channel's address, or a zone's. */
struct destination {
    struct port {
        struct address address;
        uint32_t counter;
    } data, repair;
};

struct downlink {
    struct context *context;
    void (*on_up)(void *arg);
    void *arg;
    struct destination destinations[SCHEDULER_MAX_CHANNELS]; /* in the config's order */
    unsigned segments[SCHEDULER_MAX_CHANNELS];
    struct pacer pacers[SCHEDULER_MAX_CHANNELS];
    size_t ip_udp_header_bytes;

    struct send_socket socket;
    struct send_socket next_socket; /* for a config that is about to apply */
    unsigned interface;             /* the index that the socket sends on */
    struct event *interface_events;
    struct timer retry;
    bool up;
    bool reported_down;
    struct log_limit refusals;
    struct send_batch batch;
};

static void go_down(struct downlink *downlink, const char *reason)
{
    if (!downlink->reported_down)
        log_message(LOG_WARNING, "the downlink on %s is down (%s); requests wait for its return",
                    downlink->context->config->downlink.interface, reason);
    downlink->reported_down = true;
    downlink->up = false;
    timer_start(&downlink->retry, 1);
}

static bool is_usable(struct downlink *downlink, struct error *error)
{
    const struct config *config = downlink->context->config;
    struct interface_state state = interface_state(config->downlink.interface);
    if (!state.up)
        return error_set(error, state.index ? "no carrier" : "the interface is gone");
    if (!send_socket_has_route(config, error))
        return false;
    if (downlink->up && state.index == downlink->interface)
        return true;
    /*
     * It may have been made anew, as a modem's can be, even under its old index. The old sockets go
     * first, as closing them would then cancel the memberships of the new ones.
     */
    send_socket_close(&downlink->socket);
    downlink->interface = state.index;
    return send_socket_open(&downlink->socket, downlink->context->loop, config, error);
}

static void check_link(void *arg)
{
    struct downlink *downlink = arg;
    struct error error;
    if (!is_usable(downlink, &error)) {
        go_down(downlink, error.text);
    } else if (!downlink->up) {
        downlink->up = true;
        downlink->on_up(downlink->arg);
    }
}

static void on_interface_events(evutil_socket_t fd, short what, void *downlink)
{
    (void)what;
    interface_discard_events(fd);
    check_link(downlink);
}

static void explain_refusal(struct downlink *downlink, int err)
{
    const char *interface = downlink->context->config->downlink.interface;
    if (err == EMSGSIZE)
        log_limited(&downlink->refusals, "packets are too large for %s; set downlink.mtu to %u",
                    interface, interface_state(interface).mtu);
    else if (err == EAGAIN || err == ENOBUFS)
        log_limited(&downlink->refusals, "%s drops packets; it is slower than the channels' rates",
                    interface);
    else if (err == EPERM)
        log_limited(&downlink->refusals, "the firewall drops packets on %s", interface);
    else
        go_down(downlink, strerror(err));
}

void downlink_flush(struct downlink *downlink)
{
    if (downlink->batch.count == 0)
        return;
    const char *interface = downlink->context->config->downlink.interface;
    bool offloaded = downlink->batch.offload;
    unsigned refused = send_batch_send(&downlink->batch, downlink->context->loop,
                                       send_socket_fd(&downlink->socket));
    int err = errno;
    double now = loop_now(downlink->context->loop);
    for (size_t i = 0; i < downlink->context->config->downlink.channels.count; i++)
        pacer_note_left(&downlink->pacers[i], now);
    if (refused > 0) {
        downlink->context->stats.unsent_packets += refused;
        explain_refusal(downlink, err);
    } else if (downlink->reported_down && downlink->up) {
        log_message(LOG_INFO, "the downlink on %s is up again", interface);
        downlink->reported_down = false;
    }
    if (offloaded && !downlink->batch.offload)
        log_message(LOG_INFO, "%s has no segmentation offload; sending packet by packet",
                    interface);
}

uint8_t *downlink_scratch(struct downlink *downlink)
{
    return send_batch_scratch(&downlink->batch);
}

size_t downlink_send(struct downlink *downlink, unsigned channel, unsigned zone,
                     struct packet *packet)
{
    struct context *context = downlink->context;
    size_t index =
        context->config->zones.count > 0 ? context->zones.entries[zone].config_index : channel;
    struct destination *to = &downlink->destinations[index];
    struct port *port = packet_is_flute(packet) ? &to->data : &to->repair;
    packet->counter = port->counter++;
    packet->tsi = context->config->downlink.tsi;
    size_t size =
        downlink->ip_udp_header_bytes +
        send_batch_add(&downlink->batch, packet, &port->address, downlink->segments[channel]);
    downlink->pacers[channel].leaving += (double)size;
    context->stats.air_bytes[channel][packet->kind] += size;
    context->stats.zones[zone].air_bytes += size;
    if (send_batch_is_full(&downlink->batch))
        downlink_flush(downlink);
    return size;
}

double downlink_allowance(const struct downlink *downlink, unsigned channel, double now)
{
    return pacer_allowance(&downlink->pacers[channel], now);
}

bool downlink_is_up(const struct downlink *downlink)
{
    return downlink->up;
}

/* Counters start at random, so that receivers can tell a restart from loss. */
static struct destination make_destination(struct loop *loop, const struct address *address,
                                           const struct destination *former)
{
    uint16_t repair_port = (uint16_t)(address_port(address) + 1);
    struct destination destination = {
        .data = {*address, (uint32_t)loop_random(loop)},
        .repair = {address_with_port(address, repair_port), (uint32_t)loop_random(loop)},
    };
    for (size_t i = 0; i < SCHEDULER_MAX_CHANNELS; i++) {
        if (address_equal(&former[i].data.address, address)) {
            destination.data.counter = former[i].data.counter;
            destination.repair.counter = former[i].repair.counter;
        }
    }
    return destination;
}

bool downlink_prepare(struct downlink *downlink, const struct config *config, struct error *error)
{
    send_socket_close(&downlink->next_socket);
    return send_socket_open(&downlink->next_socket, downlink->context->loop, config, error);
}

void downlink_follow_rates(struct downlink *downlink)
{
    const struct context *context = downlink->context;
    for (size_t i = 0; i < context->rates.count; i++) {
        double bytes_per_second = context->rates.each[i] / 8;
        downlink->pacers[i].bytes_per_second = bytes_per_second;
        downlink->segments[i] =
            (unsigned)fmax(1, bytes_per_second * BURST_SECONDS / context->config->downlink.mtu);
    }
}

void downlink_reconfigure(struct downlink *downlink)
{
    const struct config *config = downlink->context->config;
    struct destination former[SCHEDULER_MAX_CHANNELS];
    memcpy(former, downlink->destinations, sizeof former);
    memset(downlink->destinations, 0, sizeof former);
    for (size_t i = 0; config_destination(config, i); i++)
        downlink->destinations[i] =
            make_destination(downlink->context->loop, config_destination(config, i), former);
    downlink->ip_udp_header_bytes = config_ip_udp_header_bytes(config);
    downlink->batch.offload = config->downlink.offload == TOGGLE_ON;
    send_socket_close(&downlink->socket);
    downlink->socket = downlink->next_socket;
    downlink->next_socket = (struct send_socket){0};
    downlink->interface = interface_state(config->downlink.interface).index;
    check_link(downlink);
}

struct downlink *downlink_new(struct context *context, void (*on_up)(void *arg), void *arg)
{
    struct downlink *downlink = calloc(1, sizeof *downlink);
    if (!downlink)
        return NULL;
    downlink->context = context;
    downlink->on_up = on_up;
    downlink->arg = arg;
    downlink->up = true;
    downlink->retry = timer_make(context->loop, check_link, downlink);
    downlink->interface_events =
        loop_watch(context->loop, interface_open_events(), on_interface_events, downlink);
    if (downlink->interface_events)
        return downlink;
    downlink_free(downlink);
    return NULL;
}

void downlink_free(struct downlink *downlink)
{
    if (!downlink)
        return;
    loop_unwatch(downlink->interface_events);
    timer_stop(&downlink->retry);
    send_socket_close(&downlink->socket);
    send_socket_close(&downlink->next_socket);
    free(downlink);
}
