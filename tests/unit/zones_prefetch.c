/* The lowest class of traffic. Unless a test says otherwise, a slot carries ten packets. */
#include "schedule/carousel_class.h"
#include "schedule/prefetch_class.h"
#include "zones_fixture.h"

#include <criterion/criterion.h>
#include <string.h>

static struct prefetch prefetches[NET_PAGES];
static char events[64]; /* a page's digit as it begins; its letter as it ends, small if cancelled */

static double on_begin(struct prefetch *prefetch, unsigned channel)
{
    (void)channel;
    events[strlen(events)] = (char)('0' + (prefetch - prefetches));
    return 0;
}

static void on_end(struct prefetch *prefetch, bool is_done)
{
    events[strlen(events)] = (char)((is_done ? 'A' : 'a') + (prefetch - prefetches));
}

static struct scheduler *scheduler(void)
{
    return zones_scheduler(net.zones, 0);
}

static struct queue *page_of(unsigned page, uint32_t packets)
{
    struct queue_params params = {packets, NET_PACKET, NET_ANNOUNCEMENT, 1, 0};
    scheduler_set_params(scheduler(), &net.pages[0][page].queue, &params, net.now);
    return &net.pages[0][page].queue;
}

static void add(unsigned page, uint32_t packets, unsigned rank)
{
    prefetches[page] = (struct prefetch){.queue = packets ? page_of(page, packets) : NULL,
                                         .rank = rank,
                                         .begin = on_begin,
                                         .end = on_end};
    prefetch_class_add(scheduler(), &prefetches[page]);
}

static void start(void)
{
    net_start(1, ZONE_POLICY_DEFAULT,
              (struct scheduler_settings){.channels = 1,
                                          .slot_bytes = {10 * NET_PACKET},
                                          .carousel_share = 0.2,
                                          .carousel_period = 1,
                                          .stall_timeout = 10});
}

TestSuite(prefetch, .init = start, .fini = net_stop);

Test(prefetch, each_gets_one_pass_by_rank_and_then_by_age)
{
    add(0, 12, 2);
    add(1, 5, 1);
    add(2, 0, 2);
    add(3, 5, 1);
    net_run(5);
    cr_expect_str_eq(events, "1B3D0A2C");
    cr_expect_eq(net.bytes[0], 22 * NET_PACKET + 3 * NET_ANNOUNCEMENT);
    cr_expect(!zones_has_work(net.zones) && !queue_is_active(&net.pages[0][0].queue));
}

Test(prefetch, requests_have_all_of_the_airtime)
{
    add(0, 1000, 0);
    net_run(3);
    uint32_t rest = prefetch_class_rest(scheduler(), &net.pages[0][0].queue);
    net_request(0, 1, 99, 1);
    net_run(9);
    cr_expect_eq(prefetch_class_rest(scheduler(), &net.pages[0][0].queue), rest);
    net_run(1);
    cr_expect_eq(net.pages[0][1].served, 1);
    net_run(100);
    cr_expect_str_eq(events, "0A");
}

Test(prefetch, the_carousel_keeps_its_share_and_has_the_rest_afterwards)
{
    struct carousel_entry entry;
    cr_assert(carousel_class_add(scheduler(), &entry, page_of(1, 100000)));
    add(0, 1000, 0);
    net_run(100);
    double sent = 1000 - prefetch_class_rest(scheduler(), &net.pages[0][0].queue);
    cr_expect(sent >= 780 && sent <= 800, "%g", sent);
    net_run(100);
    cr_expect_str_eq(events, "0A");
    cr_expect(net.bytes[0] >= 2000 * NET_PACKET);
    carousel_class_remove(scheduler(), &entry);
}

Test(prefetch, a_request_for_the_rest_costs_no_second_pass)
{
    add(0, 100, 0);
    net_run(4);
    struct queue *queue = &net.pages[0][0].queue;
    cr_expect_eq(prefetch_class_rest(scheduler(), queue), 60);
    cr_assert(scheduler_request_part(scheduler(), queue, 1, 60, net.now));
    cr_expect_eq(queue_position(queue), 40);
    net_run(2);
    cr_expect_eq(prefetch_class_rest(scheduler(), queue), queue_needs(queue));
    net_run(20);
    cr_expect_str_eq(events, "0A");
    cr_expect_eq(net.pages[0][0].served, 1);
    cr_expect_eq(net.bytes[0], 100 * NET_PACKET + 2 * NET_ANNOUNCEMENT);
}

Test(prefetch, one_that_outlasts_its_requests_goes_on_from_where_they_left)
{
    add(0, 100, 0);
    net_run(2);
    net_request(0, 0, 100, 1);
    net_run(2);
    scheduler_shorten(scheduler(), &net.pages[0][0].queue, 0, net.now);
    net_run(20);
    cr_expect_str_eq(events, "0A");
    cr_expect_eq(net.bytes[0], 100 * NET_PACKET + 3 * NET_ANNOUNCEMENT);
}

Test(prefetch, one_that_stalls_holds_up_no_other)
{
    net.pages[0][0].missing = true;
    add(0, 5, 0);
    add(1, 5, 1);
    net_run(2);
    net.pages[0][0].missing = false;
    net_run(1);
    cr_expect_str_eq(events, "01BA");
}

Test(prefetch, it_ends_with_its_version_its_page_or_its_zone)
{
    for (unsigned page = 0; page < 4; page++)
        add(page, 5, 0);
    scheduler_restart(scheduler(), &net.pages[0][0].queue, 0);
    page_of(1, 6);
    scheduler_cancel(scheduler(), &net.pages[0][2].queue);
    zones_remove(net.zones, 0);
    cr_expect_str_eq(events, "abcd");
}
