/* The carousel's share of the link, and how soon it follows the files. */
#include "tests/virtual/site.h"

#include <stdio.h>

static struct scenario *s;

static void finish(void)
{
    scenario_free(s);
}

TestSuite(carousel, .fini = finish);

#define PUSH "pages = ({ match = \"push-*\"; push = true; });"

static void expect_share(int percent, double stall)
{
    char config[256];
    snprintf(config, sizeof config, PUSH "carousel = { share = \"%d%%\"; };", percent);
    s = scenario_new((struct overrides){.config = config});
    scenario_put(s, "push-page", 7000, 1);
    scenario_put(s, "asked", 4000000, 1);
    scenario_run(s, 2.005);
    expect_between(scenario_sum(s, (struct filter){.from = 1.505}).bytes, 625e3 - 2000,
                   625e3 + 2000);
    size_t first = s->sent_count;
    scenario_ask(s, "GET /asked");
    for (int i = 0; i < 30; i++) {
        scenario_stall(s, s->host, stall);
        scenario_run(s, 0.1);
    }
    double all = scenario_sum(s, (struct filter){.from = 2.005}).bytes;
    double pushed = scenario_sum(s, (struct filter){.page = "push-page", .from = 2.005}).bytes;
    /*
     * The share is paid in quanta of up to 32 KiB, so it lags by at most one. Ticks that are made
     * up for after a stall earn a share even where the pacer cuts them short.
     */
    double earned = percent / 100.0 * all;
    double made_up = stall > 0 ? percent / 100.0 * 30 * 0.013 * 1250e3 : 0;
    expect_between(pushed, earned - 32768, earned + 1500 + made_up);
    expect_between(all, 1250e3 * (3 - 30 * stall) - 2000, 1250e3 * 3 + 2000);
    for (size_t i = first; i < s->sent_count; i++)
        cr_assert(s->sent[i].toi == s->sent[i - 1].toi || s->sent[i].kind == PACKET_FDT,
                  "a page that resumes is announced again");
}

Test(carousel, requests_take_all_but_a_share_of_a_fifth)
{
    expect_share(20, 0);
}

Test(carousel, requests_take_all_but_a_share_of_a_half)
{
    expect_share(50, 0);
}

Test(carousel, stalls_take_nothing_from_the_share)
{
    expect_share(20, 0.037);
}

Test(carousel, changes_go_out_without_waiting_for_a_long_page)
{
    s = scenario_new((struct overrides){.rate = "2Mbit", .config = PUSH});
    scenario_put(s, "push-long", 4000000, 1);
    scenario_run(s, 2);
    for (unsigned version = 1; version <= 2; version++) {
        double now = scenario_now(s);
        scenario_put(s, "push-alert", 10, version);
        scenario_run(s, 2);
        struct filter alert = {.page = "push-alert", .from = now};
        expect_between(scenario_sum(s, alert).first - now, 0, 0.52);
    }
    expect_equal(scenario_sum(s, (struct filter){.page = "push-long"}).passes, 1);
}

Test(carousel, deleted_page_does_not_come_round_again)
{
    s = scenario_new((struct overrides){.rate = "1Mbit", .config = PUSH});
    scenario_put(s, "push-other", 20000, 1);
    scenario_put(s, "push-gone", 9, 1);
    scenario_run(s, 3.005);
    expect_between(scenario_sum(s, (struct filter){.page = "push-gone"}).passes, 2, INFINITY);
    scenario_delete(s, "push-gone");
    scenario_run(s, 5);
    expect_equal(scenario_sum(s, (struct filter){.page = "push-gone", .from = 3.005}).bytes, 0);
    expect_equal(scenario_status(s, "carousel.pages"), 1);
}

static double mean_time_under_loss(const char *config)
{
    const int runs = 8;
    double total = 0;
    for (int seed = 0; seed < runs; seed++) {
        if (s)
            scenario_free(s);
        s = scenario_new(
            (struct overrides){.rate = "2Mbit", .config = config, .seed = (uint64_t)seed});
        scenario_put(s, "push-page", 500000, 1);
        scenario_run(s, 3);
        struct site *site = site_new(s, (struct site_options){.link = {.delay = 0.005}});
        site_get(site, "push-page", 0);
        scenario_run(s, 0.1);
        site->host->link.loss = 0.1;
        scenario_run(s, 20);
        cr_assert(site_holds(site, "push-page", 500000, 1));
        total += site->ended_at - 3;
        site_free(site);
    }
    return total / runs;
}

Test(carousel, repair_does_not_wait_for_the_next_pass)
{
    double requested_only = mean_time_under_loss(NULL);
    expect_between(mean_time_under_loss(PUSH), 2, 1.1 * requested_only);
}
