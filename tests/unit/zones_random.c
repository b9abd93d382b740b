/* Long random runs of many zones, against what must always hold. */
#include "schedule/snapshot.h"
#include "util/prng.h"
#include "zones_fixture.h"

#include <criterion/criterion.h>

enum {
    MOST_CHANNELS = 5,
    MOST_ZONES = 6,
    TICKS = 4, /* in a slot */
};

static struct prng prng;

static unsigned below(unsigned count)
{
    return (unsigned)(prng_uniform(&prng) * count);
}

static struct scheduler_settings draw_settings(void)
{
    static const double rates[] = {150, 1000, 1000, 6000};
    struct scheduler_settings settings = {.discount = 1};
    settings.policy = below(POLICY_COUNT);
    settings.max_wait = 20 * below(2);
    settings.announce_every = 7 * below(2);
    settings.channels = 1 + below(MOST_CHANNELS);
    for (unsigned i = 0; i < settings.channels; i++)
        settings.slot_bytes[i] = rates[below(4)];
    return settings;
}

/* Does to a page one of the things that the daemon does, or nothing. */
static void disturb(struct scheduler *scheduler, unsigned zone)
{
    unsigned number = below(NET_PAGES);
    struct net_page *page = &net.pages[zone][number];
    bool waits = queue_waiting(&page->queue) > 0;
    unsigned event = below(fmod(net.now, 200) < 100 ? 40 : 1000);
    if (event < 8) {
        struct queue_params params = {1 + number * number / 2 + below(2), NET_PACKET,
                                      NET_ANNOUNCEMENT, 1, 0};
        scheduler_set_params(scheduler, &page->queue, &params, net.now);
        if (!scheduler_request(scheduler, &page->queue, 1 + below(3), net.now, net.now))
            cr_assert_fail("out of memory");
    } else if (event == 8) {
        scheduler_cancel(scheduler, &page->queue);
    } else if (event == 9 && waits) {
        scheduler_restart(scheduler, &page->queue, net.now);
    } else if (event == 10) {
        page->missing = true;
    } else if (page->missing) {
        page->missing = false;
        scheduler_resume(scheduler, &page->queue, net.now);
    }
}

static void disturb_net(void)
{
    unsigned zone = below(MOST_ZONES) * (ZONES_MAX - 1) / (MOST_ZONES - 1);
    unsigned event = below(400);
    if (!zones_scheduler(net.zones, zone)) {
        net_add(zone);
    } else if (event == 0) {
        zones_remove(net.zones, zone);
    } else if (event == 1) {
        net.settings = draw_settings();
        zones_change(net.zones, &net.settings, below(ZONE_POLICY_COUNT), net.now);
    } else if (event < 40) {
        net_link(zone, below(1 << MOST_CHANNELS));
    } else {
        disturb(zones_scheduler(net.zones, zone), zone);
    }
}

/* A leaky bucket for each channel: what it is ahead of its rate, over any stretch of time. */
static void check_rates(double *ahead)
{
    for (unsigned i = 0; i < MOST_CHANNELS; i++) {
        double rate = i < net.settings.channels ? net.settings.slot_bytes[i] : INFINITY;
        ahead[i] = fmax(ahead[i] + net.bytes[i] - rate / TICKS, 0);
        net.bytes[i] = 0;
        /* A stalled page may save up for the rest of one slot, at the highest rate. */
        if (ahead[i] > NET_PACKET + NET_ANNOUNCEMENT + 6000)
            cr_assert_fail("channel %u exceeds its rate at %g", i, net.now);
    }
}

static void drain(void)
{
    for (unsigned zone = 0; zone < ZONES_MAX; zone++) {
        if (!zones_scheduler(net.zones, zone))
            continue;
        net_link(zone, 1);
        for (unsigned page = 0; page < NET_PAGES; page++) {
            net.pages[zone][page].missing = false;
            scheduler_resume(zones_scheduler(net.zones, zone), &net.pages[zone][page].queue,
                             net.now);
        }
    }
    for (unsigned slots = 0; slots < 100000 && zones_has_work(net.zones); slots++)
        net_run(1);
    for (unsigned zone = 0; zone < ZONES_MAX; zone++)
        if (zones_scheduler(net.zones, zone))
            cr_assert(zones_backlog(net.zones, zone) == 0);
    cr_assert(zones_count_waiting(net.zones) == 0);
}

Test(zones, links_and_rates_hold_and_all_are_served_whatever_happens)
{
    for (uint64_t seed = 0; seed < 30; seed++) {
        prng = (struct prng){seed};
        net_start(0, seed % ZONE_POLICY_COUNT, draw_settings());
        double ahead[MOST_CHANNELS] = {0};
        for (unsigned tick = 0; tick < 8000; tick++) {
            disturb_net();
            if (tick % TICKS == 0)
                net_begin_slot();
            net_spend(1.0 / TICKS);
            check_rates(ahead);
        }
        drain();
    }
}
