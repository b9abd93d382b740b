/* When a client asks again, and when it gives up. It looks at its timers every 20 ms. */
#include "tests/virtual/site.h"

#include <stdio.h>

#define TICK 0.0201

static struct scenario *s;
static struct site *site;

static void finish(void)
{
    site_free(site);
    scenario_free(s);
}

TestSuite(client, .fini = finish);

static void start(struct site_options options)
{
    s = scenario_new((struct overrides){0});
    scenario_put(s, "page", 1400 * 1000, 1);
    site = site_new(s, options);
}

static void expect_end(enum exit_code code, double time, const char *reason)
{
    cr_expect(site->outcomes == 1 && site->code == code, "exit code %d", site->code);
    expect_between(site->ended_at, time - 1e-6, time + TICK);
    cr_expect(strstr(site->error.text, reason), "%s", site->error.text);
}

/* One and a half assumed round trips, and then 0.25 s that grow by half up to 10 s, with jitter. */
Test(client, unanswered_requests_back_off)
{
    start((struct site_options){.link.down = true, .knows_channel = true});
    site_get(site, "page", 300);
    scenario_run(s, 120);
    double times[32];
    size_t count = site_requests(site, "GET", times, 32);
    cr_assert(count >= 15 && count <= 20, "%zu", count);
    expect_equal(times[0], 0);
    for (size_t i = 1; i < count; i++) {
        double timeout = fmin(0.25 * pow(1.5, (double)i - 1), 10);
        expect_between(times[i] - times[i - 1], 0.9 + timeout, 0.9 + 1.5 * timeout + TICK);
    }
    site->host->link.down = false;
    scenario_run(s, 15.9 + 1.2);
    expect_equal(site->saved, 1);
}

Test(client, repair_is_asked_for_a_tenth_of_a_second_after_the_last_packet)
{
    start((struct site_options){0});
    site_get(site, "page", 0);
    scenario_run(s, 0.5);
    site->host->link.loss = 0.1;
    scenario_run(s, 0.3);
    site->host->link.loss = 0;
    scenario_run(s, 2);
    double times[2];
    cr_assert_eq(site_requests(site, "GET", times, 2), 2);
    double last = scenario_sum(s, (struct filter){.until = times[1]}).last;
    expect_between(times[1] - last, 0.1, 0.15 + TICK);
    expect_equal(site->saved, 1);
}

Test(client, after_a_stall_it_reads_what_has_come_before_it_asks)
{
    start((struct site_options){.link.delay = 0.01, .knows_channel = true});
    scenario_put(s, "small", 14000, 1);
    site_get(site, "small", 0);
    scenario_run(s, 0);
    uint64_t joins = site->host->joins;
    scenario_stall(s, site->host, 100);
    scenario_run(s, 101);
    expect_end(EXIT_DONE, 100, "");
    expect_equal((double)site_requests(site, "GET", NULL, 0), 1);
    cr_expect_eq(site->host->joins, joins);
}

Test(client, no_server_is_named_after_three_seconds_and_given_up_after_ten)
{
    start((struct site_options){0});
    scenario_stop_daemon(s);
    site_get(site, "page", 0);
    scenario_run(s, 20);
    expect_between(site->noticed_at, 3, 3 + TICK);
    cr_expect_str_eq(site->notice.text, "still trying: no answer from " SCENARIO_SERVER);
    expect_end(EXIT_TIMED_OUT, 10, "no answer from");
}

Test(client, silent_downlink_is_joined_again_every_five_seconds_and_given_up_after_a_minute)
{
    start((struct site_options){0});
    s->host->no_carrier = true;
    site_get(site, "page", 0);
    scenario_run(s, 59);
    expect_equal((double)site->host->joins, 2 * 12); /* data and repair */
    scenario_run(s, 2);
    expect_end(EXIT_TIMED_OUT, 60, "nothing is heard");
}

Test(client, timeout_ends_a_download_that_is_under_way)
{
    start((struct site_options){0});
    site_get(site, "page", 0.6);
    scenario_run(s, 1);
    expect_end(EXIT_TIMED_OUT, 0.6, "% of it has arrived");
}

Test(client, uplink_that_dies_during_a_download_is_named)
{
    start((struct site_options){0});
    scenario_put(s, "large", 30000000, 1);
    site_get(site, "large", 0);
    scenario_run(s, 2);
    site->host->link.no_uplink = true;
    scenario_run(s, 90);
    cr_expect(site->code == EXIT_TIMED_OUT && strstr(site->error.text, "check the uplink"), "%s",
              site->error.text);
}

static void get_unsigned_page_with_a_key(double timeout)
{
    s = scenario_new((struct overrides){0});
    scenario_put(s, "page", 1, 1);
    char key[96];
    snprintf(key, sizeof key, "%s/key.pub", s->directory);
    FILE *file = fopen(key, "w");
    cr_assert(file);
    fputs("-----BEGIN PUBLIC KEY-----\n"
          "MCowBQYDK2VwAyEAV5ZrKAlIVat8VERkRbtltYGUGHw6ikPO/eqYxXSyLms=\n"
          "-----END PUBLIC KEY-----\n",
          file);
    fclose(file);
    site = site_new(s, (struct site_options){.key = key});
    site_get(site, "page", timeout);
    scenario_run(s, 20);
}

Test(client, what_is_not_authentic_is_given_up_after_ten_seconds)
{
    get_unsigned_page_with_a_key(0);
    expect_end(EXIT_NOT_AUTHENTIC, 10.01, "does not sign");
}

Test(client, what_is_not_authentic_is_named_as_the_cause_at_a_timeout)
{
    get_unsigned_page_with_a_key(0.25);
    expect_end(EXIT_NOT_AUTHENTIC, 0.25, "does not sign");
}
