/* When a schedule's pages go out. */
#include "tests/virtual/scenario.h"

static struct scenario *s;

static void finish(void)
{
    scenario_free(s);
}

TestSuite(playout, .fini = finish);

/* Each entry is a slot, a channel, a line number and a page. */
static void play(double in_seconds, const char *entries)
{
    scenario_command(s,
                     "[{\"command\": \"play-part\", \"slot_seconds\": 0.1, \"entries\": [%s]},"
                     " {\"command\": \"play-start\", \"at\": %f}]",
                     entries, loop_wall(&s->host->loop) + in_seconds);
}

static struct traffic_sum sum_of(const char *page)
{
    return scenario_sum(s, (struct filter){.page = page});
}

Test(playout, pages_begin_in_the_first_tick_of_their_slots)
{
    s = scenario_new((struct overrides){.channels = 2});
    scenario_put(s, "a", 3000, 1);
    scenario_put(s, "b", 3000, 1);
    scenario_put(s, "c", 3000, 1);
    play(3.005, "[0, 1, 1, \"a\"], [1, 2, 2, \"b\"], [600, 1, 3, \"c\"]");
    scenario_run(s, 70);
    expect_equal(scenario_sum(s, (struct filter){.page = "a", .channel = 1}).first, 3.01);
    expect_equal(scenario_sum(s, (struct filter){.page = "b", .channel = 2}).first, 3.11);
    expect_equal(scenario_sum(s, (struct filter){.page = "c", .channel = 1}).first, 63.01);
    expect_equal(sum_of(NULL).packets[PACKET_SOURCE], 9);
}

Test(playout, free_slots_go_to_requests_and_a_planned_page_answers_its_waiters)
{
    s = scenario_new(
        (struct overrides){.rate = "1.6Mbit", .config = "scheduler = { policy = \"fcfs\"; };"});
    scenario_put(s, "live", 1400 * 600, 1);
    scenario_put(s, "planned", 1400 * 14, 1);
    scenario_ask(s, "GET /live");
    scenario_run(s, 0.105);
    for (int i = 0; i < 5; i++)
        scenario_ask(s, "GET /planned");
    play(0, "[2, 1, 1, \"planned\"]");
    scenario_run(s, 6);
    expect_between(sum_of("planned").first, 0.305, 0.321);
    expect_equal(sum_of("planned").packets[PACKET_SOURCE], 14);
    expect_equal(sum_of("live").packets[PACKET_SOURCE], 600);
    expect_equal(scenario_status(s, "served"), 6);
    expect_equal(scenario_status(s, "broadcasts"), 2);
    expect_equal(scenario_status(s, "waiting_requests"), 0);
    struct traffic_sum all = sum_of(NULL);
    expect_between(all.bytes / 200e3, all.last - all.first, all.last - all.first + 0.02);
}

Test(playout, long_page_delays_the_next_and_a_deleted_one_is_skipped)
{
    s = scenario_new((struct overrides){0});
    scenario_put(s, "long", 400000, 1);
    scenario_put(s, "deleted", 1, 1);
    scenario_put(s, "next", 1, 1);
    play(2, "[0, 1, 1, \"long\"], [1, 1, 2, \"deleted\"], [2, 1, 3, \"next\"]");
    scenario_delete(s, "deleted");
    scenario_run(s, 5);
    expect_between(sum_of("next").first - sum_of("long").last, 0, 0.021);
    expect_equal(sum_of("deleted").bytes, 0);
    expect_equal(scenario_status(s, "schedule.broadcasts"), 2);
    expect_equal(scenario_status(s, "schedule.skipped"), 1);
}
