/* Who gets which channel, and how much it sends. */
#include "schedule_fixture.h"

#include <criterion/criterion.h>
#include <math.h>

TestSuite(channels, .fini = fixture_stop);

/* Announcements this small show on the air, but shift no packet to another slot. */
static void ask_for(unsigned page, uint32_t packets, uint32_t count)
{
    fixture_set_params(page, (struct queue_params){.packets = packets,
                                                   .packet_bytes = FIXTURE_PACKET,
                                                   .announce_bytes = 1,
                                                   .known_rate = 0.01});
    fixture_request(page, count);
}

Test(channels, a_small_page_overtakes_and_the_large_one_is_announced_again)
{
    fixture_start((struct scheduler_settings){0});
    ask_for(0, 6, 1);
    fixture_run(2);
    ask_for(1, 1, 1);
    fixture_drain();
    cr_expect_str_eq(fixture.air, "!AA!B!AAAA");
}

Test(channels, published_baselines_send_whole_pages)
{
    fixture_start((struct scheduler_settings){.policy = POLICY_MRF});
    ask_for(0, 4, 1);
    fixture_run(2);
    ask_for(1, 1, 9);
    fixture_request(0, 1);
    fixture_drain();
    cr_expect_str_eq(fixture.air, "!AA!AA!B!AAAA");
}

Test(channels, joiners_and_long_pages_are_announced)
{
    fixture_start(
        (struct scheduler_settings){.slot_bytes = {5 * FIXTURE_PACKET}, .announce_every = 4});
    ask_for(0, 10, 1);
    fixture_run(1);
    fixture_request(0, 1);
    fixture_drain();
    cr_expect_str_eq(fixture.air, "!AAAA!A!AAAA!AAAA!AA");
}

Test(channels, the_next_best_takes_the_rest_of_a_slot)
{
    fixture_start((struct scheduler_settings){.slot_bytes = {4 * FIXTURE_PACKET}});
    ask_for(0, 1, 2);
    ask_for(1, 1, 3);
    ask_for(2, 9, 1);
    fixture_run(1);
    cr_expect_str_eq(fixture.air, "!B!A!CC");
}

/* Page 0 is popular and small, page 1 rare and twice as large. Returns whether 1 is served first.
 */
static bool rare_page_wins_after(unsigned busy_slots)
{
    fixture_start((struct scheduler_settings){0});
    fixture_set_params(9, (struct queue_params){.packets = 1000000, .known_rate = 1});
    fixture_request(9, 1);
    fixture_run(busy_slots);
    fixture_set_params(0, (struct queue_params){.packets = 1, .known_rate = 0.1});
    fixture_set_params(1, (struct queue_params){.packets = 2, .known_rate = 0.001});
    fixture_request(0, 1);
    fixture_request(1, 1);
    fixture_run(2);
    return fixture.pages[1].served == 1;
}

Test(channels, rarity_counts_only_once_congestion_has_lasted)
{
    cr_expect_not(rare_page_wins_after(5));
    cr_expect(rare_page_wins_after(50));
}

Test(channels, weight_goes_first)
{
    fixture_start((struct scheduler_settings){0});
    for (unsigned page = 0; page < 3; page++) {
        fixture_set_params(page, (struct queue_params){.packets = 1, .weight = 1 + 2 * page});
        fixture_request(page, 1);
    }
    fixture_drain();
    cr_expect_str_eq(fixture.air, "CBA");
}

Test(channels, the_best_page_gets_the_fastest_free_channel_and_keeps_its_own)
{
    fixture_start((struct scheduler_settings){.channels = 3, .slot_bytes = {1000, 3000, 2000}});
    for (unsigned page = 0; page < 3; page++)
        ask_for(page, 100, 30 - 10 * page);
    fixture_run(1);
    cr_expect(fixture.pages[0].channel == 1 && fixture.pages[1].channel == 2 &&
              fixture.pages[2].channel == 0);

    ask_for(3, 100, 90);
    fixture_run(1);
    cr_expect(fixture.pages[0].channel == 1 && fixture.pages[1].channel == 2 &&
              fixture.pages[3].channel == 0);
}

Test(channels, a_long_page_spreads_and_yields_to_a_newcomer)
{
    fixture_start((struct scheduler_settings){.channels = 4});
    ask_for(0, 100, 1000);
    fixture_run(5);
    cr_expect_eq(queue_sent(&fixture.pages[0].queue), 20);
    cr_expect_eq(fixture.pages[0].announcements, 4);

    ask_for(1, 100, 1);
    fixture_run(1);
    cr_expect(queue_sent(&fixture.pages[1].queue) > 0);
}

Test(channels, a_short_page_does_not_spread)
{
    fixture_start((struct scheduler_settings){.channels = 2, .slot_bytes = {1700, 1700}});
    fixture_set_params(0, (struct queue_params){.packets = 3, .announce_bytes = 700});
    fixture_request(0, 1);
    fixture_drain();
    cr_expect_str_eq(fixture.air, "!AAA");
}

Test(channels, a_slow_channel_does_not_hold_back_the_end_of_a_page)
{
    fixture_start((struct scheduler_settings){.channels = 2, .slot_bytes = {1000, 10}});
    ask_for(0, 50, 1);
    fixture_drain();
    cr_expect_eq(fixture.bytes[1], 0);
}

Test(channels, each_holds_its_rate)
{
    fixture_start((struct scheduler_settings){.channels = 3, .slot_bytes = {1.5, 777.7, 12500}});
    ask_for(0, 1000000, 1);
    ask_for(1, 1000000, 1);
    for (unsigned tick = 0; tick < 30000; tick++) {
        if (tick % 3 == 0)
            zones_begin_slot(fixture.zones, tick / 3.0);
        zones_transmit(fixture.zones, 1.0 / 3, tick / 3.0);
    }
    for (unsigned i = 0; i < 3; i++)
        cr_expect(fabs(fixture.bytes[i] - 10000 * fixture.settings.slot_bytes[i]) <=
                  FIXTURE_PACKET + 1);
}

Test(channels, a_channel_still_busy_with_a_packet_is_not_free)
{
    fixture_start((struct scheduler_settings){.channels = 2, .slot_bytes = {20, 10}});
    fixture_request(0, 1);
    fixture_run(1);
    fixture_request(1, 1);
    fixture_run(1);
    cr_expect_str_eq(fixture.air, "AB");
}

Test(channels, sleep_repays_an_overdraft_but_saves_nothing_up)
{
    fixture_start((struct scheduler_settings){.slot_bytes = {10}});
    fixture_request(0, 1);
    fixture_run(1);
    fixture.now = 60;
    fixture_request(1, 1);
    fixture_drain();
    cr_expect_eq(fixture.pages[1].longest_wait, 40);

    fixture.now = 100000;
    fixture_request(2, 2);
    fixture_request(3, 1);
    fixture_drain();
    cr_expect_eq(fixture.pages[2].longest_wait + fixture.pages[3].longest_wait, 100);
}

/* Crowds for small pages fill the link for ever, while two large pages have one waiter each. */
static void overload(struct scheduler_settings settings, unsigned slots)
{
    fixture_start(settings);
    ask_for(0, 40, 1);
    fixture_run(1);
    ask_for(1, 20, 1);
    for (unsigned slot = 0; slot < slots; slot++) {
        for (unsigned page = 2; page < 8; page++)
            ask_for(page, 1, 100);
        fixture_run(1);
    }
}

Test(channels, without_the_guard_a_page_can_starve)
{
    overload((struct scheduler_settings){0}, 2000);
    cr_expect_eq(fixture.pages[0].served + fixture.pages[1].served, 0);
}

Test(channels, overdue_pages_get_an_eighth_of_the_airtime_oldest_first)
{
    for (unsigned channels = 1; channels <= 4; channels *= 2) {
        overload((struct scheduler_settings){.max_wait = 100, .channels = channels}, 1000);
        cr_assert_eq(fixture.pages[0].served + fixture.pages[1].served, 2);
        double first = 100 + 8.0 * (40 - channels) / channels;
        cr_expect(fabs(fixture.pages[0].longest_wait - first) < 10, "%g",
                  fixture.pages[0].longest_wait);
        cr_expect(fixture.pages[1].longest_wait > fixture.pages[0].longest_wait);
    }
}
