#include "zones_fixture.h"

#include <criterion/criterion.h>
#include <string.h>

struct net net;

static struct burst_result send_burst(void *context, const struct burst *burst)
{
    (void)context;
    struct net_page *page = (struct net_page *)burst->queue;
    const struct net_page **heard = &net.heard[page->zone][burst->channel];
    if (burst->zone != page->zone || !(net.usable[page->zone] >> burst->channel & 1) ||
        burst->channel >= net.settings.channels || burst->budget <= 0)
        cr_assert_fail("a burst at %g has no right to its channel", net.now);
    if (!burst->announce && *heard != page)
        cr_assert_fail("a burst at %g lacks its announcement", net.now);

    struct burst_result result = {0};
    if (page->missing)
        return result;
    if (burst->announce) {
        result.bytes = NET_ANNOUNCEMENT;
        page->announcements++;
        *heard = page;
    }
    do
        result.bytes += NET_PACKET;
    while (++result.packets < burst->packets && result.bytes < burst->budget);
    net.bytes[burst->channel] += result.bytes;
    return result;
}

static void note_served(void *context, const struct served *served)
{
    (void)context;
    struct net_page *page = (struct net_page *)served->queue;
    if (served->zone != page->zone)
        cr_assert_fail("a notice at %g names the wrong zone", net.now);
    page->served += served->count;
}

const struct scheduler_hooks net_hooks = {.send = send_burst, .served = note_served};

void net_start(unsigned zones, enum zone_policy policy, struct scheduler_settings settings)
{
    settings.discount = 1;
    for (unsigned i = 0; i < settings.channels; i++)
        if (settings.slot_bytes[i] == 0)
            settings.slot_bytes[i] = NET_PACKET;
    net_stop();
    net.settings = settings;
    net.zones = zones_new(&settings, policy, &net_hooks);
    cr_assert(net.zones);
    for (unsigned zone = 0; zone < zones; zone++)
        net_add(zone);
}

void net_stop(void)
{
    zones_free(net.zones);
    memset(&net, 0, sizeof net);
}

void net_add(unsigned zone)
{
    if (!zones_add(net.zones, zone))
        cr_assert_fail("out of memory");
    for (unsigned page = 0; page < NET_PAGES; page++) {
        net.pages[zone][page] = (struct net_page){.zone = zone};
        queue_init(&net.pages[zone][page].queue);
    }
    net.usable[zone] = 0;
    net_link(zone, UINT64_MAX);
}

void net_link(unsigned zone, uint64_t channels)
{
    zones_set_links(net.zones, zone, channels, net.now);
    net.usable[zone] &= channels;
}

void net_request(unsigned zone, unsigned page, uint32_t packets, uint32_t count)
{
    struct scheduler *scheduler = zones_scheduler(net.zones, zone);
    struct queue *queue = &net.pages[zone][page].queue;
    scheduler_set_params(scheduler, queue,
                         &(struct queue_params){packets, NET_PACKET, NET_ANNOUNCEMENT, 1, 0},
                         net.now);
    if (!scheduler_request(scheduler, queue, count, net.now, net.now))
        cr_assert_fail("out of memory");
}

void net_begin_slot(void)
{
    for (unsigned zone = 0; zone < ZONES_MAX; zone++)
        net.usable[zone] = zones_scheduler(net.zones, zone) ? zones_links(net.zones, zone) : 0;
    zones_begin_slot(net.zones, net.now);
}

void net_spend(double slots)
{
    zones_transmit(net.zones, slots, net.now);
    net.now += slots;
}

void net_run(unsigned slots)
{
    for (unsigned slot = 0; slot < slots; slot++) {
        net_begin_slot();
        net_spend(1);
    }
}

uint64_t net_sent(unsigned zone, unsigned page)
{
    return queue_sent(&net.pages[zone][page].queue);
}
