/* A channel keeps to its rate. */
#include "tests/virtual/scenario.h"

static struct scenario *s;

static void finish(void)
{
    scenario_free(s);
}

TestSuite(pacing, .fini = finish);

/* What the manual promises for any span: 13 ms ahead, and a last packet with its announcement. */
static void expect_no_burst(double bytes_per_second)
{
    static const double spans[] = {0.001, 0.01, 0.1, 1};
    for (size_t i = 0; i < sizeof spans / sizeof *spans; i++)
        expect_between(scenario_peak(s, spans[i]), 1,
                       bytes_per_second * (spans[i] + 0.013) + 2 * 1500);
}

static double bytes_between(double from, double until)
{
    return scenario_sum(s, (struct filter){.from = from, .until = until}).bytes;
}

static void send_for(double seconds, double bytes_per_second)
{
    scenario_put(s, "page", (size_t)(seconds * bytes_per_second), 1);
    scenario_ask(s, "GET /page");
}

static void expect_full_rate(const char *rate, double bytes_per_second, const char *downlink)
{
    s = scenario_new((struct overrides){.rate = rate, .downlink = downlink});
    send_for(3.2, bytes_per_second);
    scenario_run(s, 3.1);
    for (int second = 0; second < 3; second++)
        expect_between(bytes_between(second + 0.0501, second + 1.0501), bytes_per_second - 2000,
                       bytes_per_second + 2000);
    expect_no_burst(bytes_per_second);
    expect_between(scenario_status(s, "channels.0.use"), 0.99, 1);
}

Test(pacing, two_megabits)
{
    expect_full_rate("2Mbit", 250e3, NULL);
}

Test(pacing, short_slots)
{
    expect_full_rate("10Mbit", 1250e3, "slot = \"1ms\";");
}

Test(pacing, long_slots)
{
    expect_full_rate("30Mbit", 3750e3, "slot = \"500ms\";");
}

Test(pacing, less_than_a_packet_a_slot)
{
    s = scenario_new((struct overrides){.rate = "64kbit"});
    scenario_put(s, "page", 14000, 1);
    scenario_ask(s, "GET /page");
    scenario_run(s, 10);
    struct traffic_sum sum = scenario_sum(s, (struct filter){0});
    expect_equal(sum.packets[PACKET_SOURCE], 10);
    double airtime = (sum.bytes - 1448) / 8000; /* of all before the last packet */
    expect_between(sum.last - sum.first, airtime - 0.013, airtime + 0.01);
}

Test(pacing, no_burst_after_a_stall)
{
    s = scenario_new((struct overrides){0});
    send_for(2, 1250e3);
    scenario_run(s, 0.305);
    scenario_stall(s, s->host, 0.7);
    scenario_run(s, 2);
    expect_equal(bytes_between(0.305, 1.004), 0);
    expect_between(bytes_between(1.004, 2.004), 1250e3, 1250e3 * 1.013 + 3000);
    expect_no_burst(1250e3);
}

Test(pacing, stalls_of_any_length_at_any_point)
{
    s = scenario_new((struct overrides){.downlink = "slot = \"500ms\";"});
    send_for(8, 1250e3);
    for (int milliseconds = 1; milliseconds <= 40; milliseconds++) {
        scenario_stall(s, s->host, milliseconds * 1e-3);
        scenario_run(s, 0.0937);
        s->host->stall_in_send = milliseconds * 1e-3;
        scenario_run(s, 0.0937);
    }
    expect_no_burst(1250e3);
    double stalled = 2 * 0.820;
    expect_between(bytes_between(0, 0) / 1250e3, scenario_now(s) - stalled, scenario_now(s));
}

Test(pacing, late_timers_cost_no_airtime)
{
    s = scenario_new((struct overrides){0});
    send_for(3, 1250e3);
    scenario_run(s, 0.009);
    for (int i = 0; i < 100; i++) {
        scenario_stall(s, s->host, 0.003);
        scenario_run(s, 0.02);
    }
    expect_between(bytes_between(0, 0), 2 * 1250e3 - 2000, 2 * 1250e3 + 2000);
}

Test(pacing, reload_changes_the_rate_at_once)
{
    s = scenario_new((struct overrides){0});
    send_for(3, 1250e3);
    scenario_run(s, 1.005);
    scenario_reload(s, (struct overrides){.rate = "2Mbit"});
    scenario_run(s, 1.1);
    expect_between(bytes_between(1.025, 2.025), 250e3 - 2000, 250e3 + 2000);
}

Test(pacing, lost_carrier_is_tried_each_second_and_followed_by_no_burst)
{
    s = scenario_new((struct overrides){0});
    send_for(3, 1250e3);
    scenario_run(s, 0.505);
    s->host->no_carrier = true;
    scenario_run(s, 0.1);
    uint64_t before = s->host->wake_ups;
    scenario_run(s, 10);
    expect_equal((double)(s->host->wake_ups - before), 10);
    expect_equal(scenario_status(s, "link_up"), 0);
    s->host->no_carrier = false;
    scenario_run(s, 5);
    expect_between(scenario_sum(s, (struct filter){.from = 0.505}).first, 11.51, 11.521);
    expect_equal(scenario_status(s, "served"), 1);
    expect_no_burst(1250e3);
}

Test(pacing, idle_daemon_has_no_timer)
{
    s = scenario_new((struct overrides){0});
    scenario_put(s, "page", 1, 1);
    scenario_ask(s, "GET /page");
    scenario_run(s, 0.1);
    expect_equal(scenario_status(s, "served"), 1);
    cr_expect(TAILQ_EMPTY(&s->host->loop.timers));
}
