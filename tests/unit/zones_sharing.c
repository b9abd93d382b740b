#include "schedule/scheduler_internal.h"
#include "zones_fixture.h"

#include <criterion/criterion.h>

static const struct scheduler_settings one_channel = {.channels = 1};
static const struct scheduler_settings two_channels = {.channels = 2};

TestSuite(zones, .fini = net_stop);

Test(zones, backlog_favours_the_long_queue_and_the_index_the_crowd)
{
    for (enum zone_policy policy = 0; policy < ZONE_POLICY_COUNT; policy++) {
        net_start(2, policy, two_channels);
        net_request(0, 0, 100, 1);
        net_request(1, 0, 5, 9);
        net_request(1, 1, 5, 9);
        cr_assert_float_eq(zones_backlog(net.zones, 0), 100.1, 1e-9);
        net_run(3);
        bool by_index = policy == ZONE_POLICY_HIGHEST_INDEX;
        cr_assert_eq(net_sent(0, 0), by_index ? 0 : 6);
        cr_assert_eq(net_sent(1, 0) + net_sent(1, 1), by_index ? 6 : 0);
    }
}

Test(zones, a_zone_makes_way_for_one_with_a_single_link)
{
    for (enum zone_policy policy = 0; policy < ZONE_POLICY_COUNT; policy++) {
        net_start(2, policy, two_channels);
        net_link(1, 1);
        net_request(0, 0, 1, 9);
        net_request(1, 0, 1, 1);
        net_run(1);
        cr_assert_not(zones_has_work(net.zones));
    }
}

Test(zones, a_link_stops_at_once_and_returns_with_the_next_slot)
{
    net_start(1, ZONE_POLICY_DEFAULT,
              (struct scheduler_settings){.channels = 1, .slot_bytes = {8000}});
    net_request(0, 0, 20, 1);
    net_begin_slot();
    net_spend(0.25);
    net_link(0, 0);
    cr_assert_not(zones_has_work(net.zones));
    net_spend(0.25);
    net_link(0, 1);
    cr_assert(zones_has_work(net.zones));
    net_spend(0.5);
    cr_assert_eq(net_sent(0, 0), 2);

    net_run(3);
    cr_assert_eq(net.pages[0][0].served, 1);
    cr_assert_eq(net_sent(0, 0), 20);
    cr_assert_eq(net.pages[0][0].announcements, 2);
}

Test(zones, a_channel_goes_on_elsewhere_when_its_zone_runs_dry)
{
    for (enum zone_policy policy = 0; policy < ZONE_POLICY_COUNT; policy++) {
        net_start(ZONES_MAX, policy,
                  (struct scheduler_settings){.channels = 1, .slot_bytes = {64 * 1100}});
        for (unsigned zone = 0; zone < ZONES_MAX; zone++)
            net_request(zone, 0, 1, 1);
        net_run(1);
        cr_assert_not(zones_has_work(net.zones));
    }
}

Test(zones, a_long_page_spreads_over_the_channels_that_others_leave)
{
    for (enum zone_policy policy = 0; policy < ZONE_POLICY_COUNT; policy++) {
        net_start(2, policy,
                  (struct scheduler_settings){.channels = 2, .slot_bytes = {9000, 9000}});
        net_request(0, 0, 1, 1);
        net_request(1, 0, 1000, 1);
        net_run(1);
        cr_assert(net.bytes[0] >= 9000 && net.bytes[1] >= 9000);
    }
}

Test(zones, taking_turns_costs_no_announcements)
{
    net_start(2, ZONE_POLICY_MOST_BALANCING, one_channel);
    net_request(0, 0, 50, 1);
    net_request(1, 0, 50, 1);
    net_run(50);
    cr_assert_eq(net_sent(0, 0), 25);
    net_run(51);
    cr_assert_not(zones_has_work(net.zones));
    cr_assert_eq(net.pages[0][0].announcements + net.pages[1][0].announcements, 2);
}

Test(zones, pages_keep_their_channels_when_the_zones_change_order)
{
    net_start(2, ZONE_POLICY_HIGHEST_INDEX, two_channels);
    net_request(0, 0, 50, 2);
    net_request(1, 0, 50, 1);
    net_run(5);
    net_request(1, 0, 50, 100);
    net_run(20);
    cr_assert_eq(net.pages[0][0].announcements, 1);
    cr_assert_eq(net.heard[1][0], NULL);
}

Test(zones, the_best_page_gets_the_fastest_channel)
{
    net_start(2, ZONE_POLICY_HIGHEST_INDEX,
              (struct scheduler_settings){.channels = 2, .slot_bytes = {1000, 5000}});
    net_request(0, 0, 100, 1);
    net_request(1, 0, 100, 9);
    net_run(10);
    cr_assert_eq(net_sent(0, 0), 10);
    cr_assert_eq(net_sent(1, 0), 50);
}

/* Zone 0 always has the longer backlog, the better pages and the oldest request. */
static unsigned slots_beside_a_flood(enum zone_policy policy, struct scheduler_settings settings,
                                     uint64_t links)
{
    net_start(2, policy, settings);
    net_link(1, links);
    net_request(0, 0, 1000000, 1);
    net_run(3);
    net_request(1, 0, 3, 1);
    unsigned slots = 0;
    for (; slots < 1000 && !net.pages[1][0].served; slots++) {
        for (unsigned page = 1; page < NET_PAGES; page++)
            net_request(0, page, 1, 1000000);
        net_run(1);
    }
    return slots;
}

Test(zones, the_guard_saves_a_small_zone_from_starving)
{
    for (enum zone_policy policy = 0; policy < ZONE_POLICY_COUNT; policy++) {
        struct scheduler_settings settings = one_channel;
        cr_assert_eq(slots_beside_a_flood(policy, settings, 1), 1000);
        settings.max_wait = 50;
        cr_assert(slots_beside_a_flood(policy, settings, 1) <= 50 + 4 * 8);
    }
}

Test(zones, the_guard_waits_for_a_slow_channel)
{
    struct scheduler_settings settings = {.channels = 2, .slot_bytes = {1100, 55}, .max_wait = 50};
    for (enum zone_policy policy = 0; policy < ZONE_POLICY_COUNT; policy++)
        cr_assert(slots_beside_a_flood(policy, settings, 2) <= 50 + 7 * 20);
}

Test(zones, a_stalled_zone_leaves_the_channel_to_others)
{
    net_start(2, ZONE_POLICY_MOST_BALANCING, one_channel);
    net.pages[0][0].missing = true;
    net_request(0, 0, 100, 1);
    net_request(1, 0, 2, 1);
    net_run(4);
    cr_assert_not(zones_has_work(net.zones));
    net.pages[0][0].missing = false;
    scheduler_resume(zones_scheduler(net.zones, 0), &net.pages[0][0].queue, net.now);
    net_run(101);
    cr_assert_eq(net.pages[0][0].served, 1);
}

Test(zones, an_overdraft_outlives_its_zone_and_a_change_of_rates)
{
    net_start(2, ZONE_POLICY_DEFAULT,
              (struct scheduler_settings){.channels = 2, .slot_bytes = {100, 50}});
    net_link(0, 1);
    net_link(1, 1);
    net_request(0, 0, 9, 1);
    net_run(1);
    net.settings.slot_bytes[1] = 5000;
    zones_change(net.zones, &net.settings, ZONE_POLICY_LCSF_LCQ, net.now);
    zones_remove(net.zones, 0);
    cr_assert_null(zones_scheduler(net.zones, 0));
    net_request(1, 0, 9, 1);
    net_run(10);
    cr_assert_eq(net_sent(1, 0), 0);
    net_run(1);
    cr_assert_eq(net_sent(1, 0), 1);
}

Test(zones, all_share_one_index_table)
{
    net_start(2, ZONE_POLICY_DEFAULT, one_channel);
    net.settings.discount = 0.5;
    zones_change(net.zones, &net.settings, ZONE_POLICY_DEFAULT, 0);
    net_add(5);
    const struct whittle_table *table = zones_scheduler(net.zones, 0)->ranking.table;
    cr_assert_eq(table, zones_scheduler(net.zones, 5)->ranking.table);
    cr_assert_eq(table->discount, 0.5);
}

static unsigned callocs_until_failure;

void *__real_calloc(size_t count, size_t size);
void *__wrap_calloc(size_t count, size_t size);

void *__wrap_calloc(size_t count, size_t size)
{
    return callocs_until_failure && --callocs_until_failure == 0 ? NULL
                                                                 : __real_calloc(count, size);
}

Test(zones, each_allocation_may_fail)
{
    net_start(1, ZONE_POLICY_DEFAULT, one_channel);
    for (unsigned failing = 1; failing <= 2; failing++) {
        callocs_until_failure = failing;
        struct zones *zones = zones_new(&net.settings, ZONE_POLICY_DEFAULT, &net_hooks);
        cr_assert_null(zones);
    }
    callocs_until_failure = 1;
    bool added = zones_add(net.zones, 1);
    cr_assert_not(added);
    cr_assert_null(zones_scheduler(net.zones, 1));
    net_run(1);
}
