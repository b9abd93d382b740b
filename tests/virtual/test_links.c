/* What delivery costs over links that lose, delay, reorder and break. No request is filtered. */
#include "tests/virtual/site.h"

#include <stdio.h>

enum {
    CROWD = 50,
    SIZE = 1400 * 1000
};

static struct scenario *s;
static struct site *sites[CROWD];

static void finish(void)
{
    for (size_t i = 0; i < CROWD && sites[i]; i++) {
        site_free(sites[i]);
        sites[i] = NULL;
    }
    scenario_free(s);
}

TestSuite(links, .fini = finish);

static void start(struct overrides overrides, size_t count, struct site_options options)
{
    s = scenario_new(overrides);
    scenario_put(s, "page", SIZE, 1);
    for (size_t i = 0; i < count; i++) {
        sites[i] = site_new(s, options);
        site_get(sites[i], "page", 0);
    }
}

/* Runs until all have the page. Returns the bytes on the air for each of its bytes. */
static double deliver_within(double seconds)
{
    scenario_run(s, seconds - scenario_now(s));
    for (size_t i = 0; i < CROWD && sites[i]; i++)
        cr_expect(sites[i]->saved == 1 && site_holds(sites[i], "page", SIZE, 1), "site %zu", i);
    scenario_run(s, 2); /* for what a late request may yet cause */
    return scenario_sum(s, (struct filter){0}).bytes / SIZE;
}

/* Headers, announcements and the piece list cost 3.8%, and a pass takes 1.16 s. */
Test(links, clean_link_takes_one_request_and_one_pass)
{
    start((struct overrides){0}, 1, (struct site_options){0});
    expect_between(deliver_within(1.17), 1.037, 1.039);
    expect_equal((double)site_requests(sites[0], "GET", NULL, 0), 1);
}

Test(links, fifty_clients_cost_one_pass)
{
    start((struct overrides){0}, CROWD, (struct site_options){0});
    expect_between(deliver_within(1.17), 1.037, 1.039);
}

Test(links, five_percent_loss_both_ways)
{
    start((struct overrides){0}, 1, (struct site_options){.link = {.delay = 0.005, .loss = 0.05}});
    expect_between(deliver_within(3), 1.036, 1.15);
}

Test(links, thirty_percent_loss_both_ways)
{
    start((struct overrides){0}, 1, (struct site_options){.link = {.delay = 0.005, .loss = 0.3}});
    expect_between(deliver_within(15), 1.036, 1.7);
}

Test(links, fifty_lossy_receivers_share_the_repair)
{
    start((struct overrides){0}, CROWD,
          (struct site_options){.link.loss = 0.05, .knows_channel = true});
    expect_between(deliver_within(5), 1.036, 1.25);
}

Test(links, reordering_and_duplicates_are_no_loss)
{
    start((struct overrides){0}, 1,
          (struct site_options){.link = {.jitter = 0.02, .duplicates = 0.1}});
    expect_between(deliver_within(1.3), 1.037, 1.039);
    expect_equal((double)client_reception(sites[0]->client).lost, 0);
}

Test(links, one_way_uplink)
{
    start((struct overrides){0}, 1,
          (struct site_options){.link = {.loss = 0.02, .no_answers = true}, .knows_channel = true});
    expect_between(deliver_within(3), 1.036, 1.08);
}

Test(links, outage_costs_only_what_was_missed)
{
    start((struct overrides){0}, 1, (struct site_options){0});
    scenario_run(s, 0.505);
    sites[0]->host->link.down = true;
    scenario_run(s, 0.2);
    sites[0]->host->link.down = false;
    double missed = 0.2 * 1250e3 / SIZE;
    expect_between(deliver_within(2), 1.036 + missed - 0.005, 1.036 + 1.1 * missed);
}

Test(links, broadcast_goes_on_where_a_restart_stopped_it)
{
    start((struct overrides){.keeps_state = true}, 1, (struct site_options){0});
    scenario_run(s, 0.505);
    scenario_stop_daemon(s);
    scenario_run(s, 1);
    scenario_start_daemon(s);
    deliver_within(2.21);
    expect_between(scenario_sum(s, (struct filter){0}).packets[PACKET_SOURCE], 1000, 1000 + 32);
}

/* The link is slow at first, so that each page is asked for several times while it waits. */
Test(links, long_round_trip_does_not_inflate_the_queues)
{
    enum {
        PAGES = 8
    };
    s = scenario_new((struct overrides){.rate = "10kbit"});
    sites[0] = site_new(s, (struct site_options){.link.delay = 0.3});
    for (unsigned i = 0; i < PAGES; i++) {
        char name[8];
        snprintf(name, sizeof name, "p%u", i);
        scenario_put(s, name, 1400 * (70 + 7 * (size_t)i), i);
        site_get(sites[0], name, 0);
    }
    scenario_run(s, 6);
    expect_between((double)site_requests(sites[0], "GET", NULL, 0), 3 * PAGES, 5 * PAGES);
    expect_equal(scenario_status(s, "waiting_requests"), PAGES);
    scenario_reload(s, (struct overrides){.rate = "20Mbit"});
    scenario_run(s, 5);
    expect_equal(sites[0]->saved, PAGES);
    unsigned crossings = 0;
    for (unsigned i = 0; i < PAGES; i++) {
        char request[16];
        snprintf(request, sizeof request, "GET /p%u", i);
        struct filter page = {.page = request + strlen("GET /")};
        double times[16];
        size_t count = site_requests(sites[0], request, times, 16);
        cr_assert(count > 0 && count <= 16);
        /* A retry that crosses its page on the way is a new request to any server. */
        bool crossed =
            times[count - 1] + 0.3 > scenario_sum(s, (struct filter){page.page, .from = 6}).first;
        crossings += crossed;
        expect_between(scenario_sum(s, page).packets[PACKET_SOURCE] / (70 + 7.0 * i), 1,
                       1 + crossed);
    }
    expect_between(crossings, 0, 3);
}

Test(links, run_is_the_same_each_time)
{
    double ends[3];
    double costs[3];
    for (size_t run = 0; run < 3; run++) {
        if (run > 0)
            finish();
        start((struct overrides){.seed = run / 2}, 2,
              (struct site_options){.link = {.delay = 0.05, .jitter = 0.01, .loss = 0.1}});
        costs[run] = deliver_within(10);
        ends[run] = sites[1]->ended_at;
    }
    cr_expect(ends[0] == ends[1] && costs[0] == costs[1]);
    cr_expect(ends[0] != ends[2] && costs[0] != costs[2]);
}
