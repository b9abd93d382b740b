/* Which packets go out, and when. */
#include "tests/virtual/scenario.h"

static struct scenario *s;

static void finish(void)
{
    scenario_free(s);
}

TestSuite(order, .fini = finish);

Test(order, small_page_overtakes_a_large_one_in_flight)
{
    s = scenario_new((struct overrides){0});
    scenario_put(s, "large", 1400 * 1000, 1);
    scenario_put(s, "small", 5, 1);
    scenario_ask(s, "GET /large");
    scenario_run(s, 0.105);
    scenario_ask(s, "GET /small");
    scenario_run(s, 2);
    expect_equal(scenario_sum(s, (struct filter){.page = "small"}).last, 0.11);
    expect_equal(scenario_sum(s, (struct filter){.page = "large"}).packets[PACKET_SOURCE], 1000);
    for (size_t i = 1; i < s->sent_count; i++)
        cr_expect(s->sent[i].toi == s->sent[i - 1].toi || s->sent[i].kind == PACKET_FDT,
                  "a page that resumes is announced again");
}

Test(order, joiner_keeps_the_rest_and_gets_only_the_start_again)
{
    s = scenario_new((struct overrides){0});
    scenario_put(s, "page", 1400 * 1000, 1);
    scenario_ask(s, "GET /page");
    scenario_run(s, 0.205);
    unsigned missed = scenario_sum(s, (struct filter){0}).packets[PACKET_SOURCE];
    expect_between(missed, 170, 173);
    scenario_ask(s, "GET /page");
    scenario_run(s, 5);
    uint32_t count = 0;
    for (size_t i = 0; i < s->sent_count; i++)
        if (s->sent[i].kind == PACKET_SOURCE)
            cr_assert_eq(s->sent[i].symbol, count++ % 1000);
    expect_equal(count, 1000 + missed);
}

Test(order, lone_page_spreads_over_all_channels)
{
    s = scenario_new((struct overrides){.channels = 4});
    scenario_put(s, "page", 1400 * 1600, 1);
    scenario_ask(s, "GET /page");
    scenario_run(s, 1);
    expect_equal(scenario_sum(s, (struct filter){0}).packets[PACKET_SOURCE], 1600);
    for (unsigned channel = 1; channel <= 4; channel++) {
        struct traffic_sum sum = scenario_sum(s, (struct filter){.channel = channel});
        expect_between(sum.packets[PACKET_SOURCE], 400 - 9, 400 + 9); /* a tick's worth */
        size_t first = 0;
        while (first < s->sent_count - 1 && s->sent[first].channel != channel)
            first++;
        cr_expect_eq(s->sent[first].kind, PACKET_FDT);
    }
}
