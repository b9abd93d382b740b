/* Parts of a page: which packets go out for them, how soon, and at what cost to others. */
#include "tests/virtual/scenario.h"

enum {
    SYMBOL = 1400,
    SYMBOLS = 12800, /* 15 s at 10 Mbit/s */
};

#define PART "v=2 want=part"
#define ZSTD "pages = ({ match = \"*\"; compress = true; });"

static struct scenario *s;

static void finish(void)
{
    scenario_free(s);
}

TestSuite(streams, .fini = finish);

static void start(struct overrides overrides)
{
    s = scenario_new(overrides);
    scenario_put(s, "film", SYMBOL * SYMBOLS, 1);
}

static struct traffic_sum all_from(double from)
{
    return scenario_sum(s, (struct filter){.from = from});
}

/* When a plain symbol of the film was first sent; INFINITY if never. */
static double time_of(uint32_t symbol)
{
    for (const struct sent *sent = s->sent; sent < s->sent + s->sent_count; sent++)
        if (sent->kind == PACKET_SOURCE && sent->symbol == symbol && !strcmp(sent->page, "film"))
            return sent->time;
    return INFINITY;
}

Test(streams, range_overtakes_any_pass_under_any_policy)
{
    const char *policies[] = {"whittle", "fcfs", "mrf"};
    for (size_t i = 0; i < 6; i++) {
        char config[64];
        sprintf(config, "scheduler = { policy = \"%s\"; };", policies[i / 2]);
        if (i > 0)
            finish();
        start((struct overrides){.config = config});
        scenario_put(s, "other", SYMBOL * SYMBOLS, 2);
        for (int crowd = 0; crowd < 50; crowd++)
            scenario_ask(s, "GET /%s", i % 2 ? "film" : "other");
        scenario_run(s, 1);
        scenario_ask(s, "GET /film " PART " bytes=%d-%d", 9600 * SYMBOL, 9856 * SYMBOL - 1);
        scenario_run(s, 1);
        expect_between(time_of(9600), 1, 1.011);
        expect_between(time_of(9855), 1.29, 1.32); /* 256 packets take 0.297 s */
        expect_equal(isinf(time_of(9856)), true);
    }
}

Test(streams, long_stream_leaves_others_half)
{
    start((struct overrides){0});
    scenario_put(s, "other", SYMBOL * SYMBOLS, 2);
    scenario_ask(s, "GET /other");
    scenario_ask(s, "GET /film " PART " bytes=0-99999999");
    scenario_run(s, 10);
    double link = 10e6 / 8;
    expect_between(scenario_sum(s, (struct filter){.page = "other"}).first, 0, 1.05);
    expect_between(scenario_sum(s, (struct filter){.page = "other", .from = 2}).bytes / link, 3.9,
                   4.1);
    struct traffic_sum both = all_from(2);
    expect_between(both.packets[PACKET_SOURCE] * SYMBOL / link, 8 * 0.95, 8);
    expect_between(scenario_peak(s, 1), 0, 1.02 * link);
}

Test(streams, lone_stream_has_the_whole_link_and_then_lets_the_daemon_sleep)
{
    start((struct overrides){.channels = 2});
    scenario_ask(s, "GET /film " PART " bytes=0-99999999");
    scenario_run(s, 8);
    expect_equal(all_from(0).packets[PACKET_SOURCE], SYMBOLS);
    expect_equal(all_from(0).packets[PACKET_HASHES], SYMBOLS / 256.0);
    expect_between(all_from(0).last, 7.4, 7.5);
    uint64_t wake_ups = s->host->wake_ups;
    scenario_run(s, 10);
    expect_between((double)(s->host->wake_ups - wake_ups), 0, 2);
}

Test(streams, clients_and_pages_take_turns)
{
    start((struct overrides){0});
    scenario_put(s, "other", SYMBOL * SYMBOLS, 2);
    scenario_ask(s, "GET /other " PART " client=a bytes=0-9999999");
    scenario_ask(s, "GET /film " PART " client=b bytes=0-4999999");
    scenario_run(s, 0.5);
    scenario_ask(s, "GET /film " PART " client=c bytes=%d-99999999", 6400 * SYMBOL);
    scenario_run(s, 4);
    expect_between(time_of(6400), 0.5, 0.65);
    expect_between(time_of(6400 + 640), 3.4, 3.8); /* a quarter of the link */
    expect_between(scenario_sum(s, (struct filter){.page = "other"}).bytes / all_from(0).bytes,
                   0.47, 0.53);
}

Test(streams, clients_share_the_packets_that_both_want)
{
    start((struct overrides){0});
    scenario_ask(s, "GET /film " PART " client=a bytes=0-%d", 640 * SYMBOL - 1);
    scenario_ask(s, "GET /film " PART " client=b bytes=%d-%d", 320 * SYMBOL, 960 * SYMBOL - 1);
    scenario_ask(s, "GET /film " PART " client=a bytes=%d-%d", 320 * SYMBOL, 640 * SYMBOL - 1);
    scenario_run(s, 3);
    expect_equal(all_from(0).packets[PACKET_SOURCE], 960);
}

Test(streams, start_of_a_pass_is_hurried_and_not_sent_twice)
{
    start((struct overrides){0});
    scenario_put(s, "other", SYMBOL * 3000, 2);
    scenario_ask(s, "GET /other");
    scenario_run(s, 1);
    scenario_ask(s, "GET /film v=2 client=a bytes=0-%d", 256 * SYMBOL - 1);
    scenario_run(s, 0.1);
    scenario_ask(s, "GET /film " PART " client=a bytes=%d-%d", 256 * SYMBOL, 512 * SYMBOL - 1);
    scenario_run(s, 20);
    expect_between(time_of(511), 1.59, 1.63);
    expect_between(time_of(512), 4, 4.2); /* after the other page, which is shorter */
    expect_equal(scenario_sum(s, (struct filter){.page = "film"}).packets[PACKET_SOURCE], SYMBOLS);
}

Test(streams, lost_symbol_goes_before_its_client_s_read_ahead)
{
    start((struct overrides){0});
    scenario_ask(s, "GET /film " PART " client=a bytes=%d-99999999", 1600 * SYMBOL);
    scenario_run(s, 1);
    scenario_ask(s, "GET /film " PART " client=a need=7");
    scenario_run(s, 1);
    expect_between(time_of(7), 1, 1.011);
}

static uint32_t toi_of_film(void)
{
    scenario_ask(s, "GET /film v=2 want=head");
    scenario_run(s, 0.1);
    return s->sent[s->sent_count - 1].toi;
}

/* 1% of each stripe, in blocks of 2 symbols as an update lacks them. */
static void ask_for_scattered(uint32_t toi, unsigned client, unsigned shift, unsigned round_trip)
{
    char need[2048];
    char *at = need;
    for (unsigned symbol = shift; symbol < SYMBOLS; symbol += 160)
        at += sprintf(at, "%s%u-%u", at > need ? "," : "", symbol, symbol + 1);
    scenario_ask(s, "GET /film v=2 client=%u have=%u rtt=%u need=%s", client, toi, round_trip,
                 need);
}

Test(streams, requests_that_cross_the_repair_share_it)
{
    start((struct overrides){0});
    uint32_t toi = toi_of_film();
    /* The repair takes 0.19 s, and the requests arrive over 0.5 s. */
    for (unsigned client = 0; client < 20; client++) {
        ask_for_scattered(toi, client, 4 * client, 600);
        scenario_run(s, 0.025);
    }
    scenario_run(s, 1);
    expect_equal(all_from(0).packets[PACKET_PARITY], 160);
    ask_for_scattered(toi, 0, 0, 600);
    scenario_run(s, 1);
    expect_equal(all_from(0).packets[PACKET_PARITY], 320);
}

Test(streams, symbol_that_was_lost_a_round_trip_ago_is_sent_again)
{
    start((struct overrides){0});
    uint32_t toi = toi_of_film();
    scenario_ask(s, "GET /film " PART " have=%u rtt=600 need=0-15", toi);
    scenario_run(s, 0.3);
    scenario_ask(s, "GET /film " PART " have=%u rtt=600 need=8-23", toi);
    scenario_run(s, 0.3);
    expect_equal(all_from(0).packets[PACKET_SOURCE], 24);
    scenario_ask(s, "GET /film " PART " have=%u rtt=600 need=3", toi);
    scenario_run(s, 0.3);
    expect_equal(all_from(0).packets[PACKET_SOURCE], 25);
}

static unsigned symbols_in(enum form form, double from)
{
    unsigned count = 0;
    for (const struct sent *sent = s->sent; sent < s->sent + s->sent_count; sent++)
        count += sent->kind == PACKET_SOURCE && sent->form == form && sent->time >= from;
    return count;
}

Test(streams, zstd_is_sent_unless_a_plain_pass_goes_anyway)
{
    start((struct overrides){.config = ZSTD});
    scenario_ask(s, "GET /film v=2 form=zstd");
    scenario_run(s, 5);
    expect_between(symbols_in(FORM_ZSTD, 0), 1, SYMBOLS / 4.0);
    expect_equal(symbols_in(FORM_PLAIN, 0), 0);
    scenario_ask(s, "GET /film");
    scenario_ask(s, "GET /film v=2 form=zstd");
    scenario_run(s, 16);
    expect_equal(symbols_in(FORM_ZSTD, 5), 0);
    expect_equal(symbols_in(FORM_PLAIN, 5), SYMBOLS);
}

Test(streams, who_waits_for_zstd_gets_the_page_when_that_form_goes)
{
    for (int restarts = 0; restarts < 2; restarts++) {
        if (restarts)
            finish();
        start((struct overrides){.rate = "9600bit", .config = ZSTD, .keeps_state = true});
        scenario_ask(s, "GET /film v=2 form=zstd client=a");
        scenario_ask(s, "GET /film " PART " form=zstd bytes=9000000-9999999");
        scenario_run(s, 10);
        if (restarts) {
            scenario_stop_daemon(s);
            scenario_start_daemon(s);
        }
        scenario_reload(s, (struct overrides){.keeps_state = true});
        scenario_run(s, 20);
        expect_between(symbols_in(FORM_PLAIN, 10), SYMBOLS, SYMBOLS + 1);
        expect_equal(scenario_status(s, "waiting_requests"), 0);
    }
}

Test(streams, end_with_their_version_or_page)
{
    start((struct overrides){0});
    scenario_put(s, "other", SYMBOL * SYMBOLS, 2);
    scenario_ask(s, "GET /film " PART " client=a bytes=0-99999999");
    scenario_ask(s, "GET /other " PART " client=a bytes=0-99999999");
    scenario_run(s, 1);
    scenario_put(s, "film", SYMBOL * 100, 3);
    scenario_delete(s, "other");
    scenario_run(s, 5);
    expect_between(all_from(0).last, 0.9, 1.1);
}
