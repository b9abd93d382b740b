/* When a page leaves the air because nobody waits for it any more, and when it must not. */
#include "tests/virtual/web_server.h"

enum {
    SYMBOLS = 3200,
};

#define PASS_SECONDS 37.2 /* at 1 Mbit/s */
#define ZONES                                                                                      \
    "zones = ({ name = \"n\"; address = \"239.255.74.1:7420\"; },"                                 \
    "         { name = \"s\"; address = \"239.255.74.1:7422\"; });"

static struct scenario *s;

static void finish(void)
{
    scenario_free(s);
}

TestSuite(interests, .fini = finish);

static void start(struct overrides overrides)
{
    if (!overrides.rate)
        overrides.rate = "1Mbit";
    s = scenario_new(overrides);
    scenario_put(s, "page", 1400 * SYMBOLS, 1);
}

/* Lets the link fall idle, and returns the time of its last packet. */
static double air_ends(void)
{
    scenario_run(s, 100);
    expect_equal(scenario_status(s, "waiting_pages"), 0);
    expect_equal(scenario_status(s, "waiting_requests"), 0);
    return scenario_sum(s, (struct filter){0}).last;
}

static void expect_answer(const char *line, const char *part)
{
    scenario_ask(s, "%s id=1", line);
    scenario_run(s, 0.001);
    cr_expect(strstr(s->answer, part), "%s: %s", line, s->answer);
}

Test(interests, cancel_ends_a_pass_repair_or_stream_at_once)
{
    const char *wants[] = {"", "need=100-3000", "want=part bytes=0-9999999", "bytes=700000-999999"};
    for (size_t i = 0; i < sizeof wants / sizeof *wants; i++) {
        if (i > 0)
            finish();
        start((struct overrides){0});
        scenario_ask(s, "GET /page v=2 client=a %s", wants[i]);
        scenario_run(s, 1);
        scenario_ask(s, "CANCEL /page client=a");
        expect_between(air_ends(), 0.98, 1);
    }
}

/* The daemon restarts at 5 s. Client a keeps its lease for so long, and then cancels. */
static double air_ends_after_restart(const char *other, unsigned keeps)
{
    start((struct overrides){.keeps_state = true});
    scenario_ask(s, "GET /page v=2 client=a");
    if (other)
        scenario_ask(s, "GET /page %s", other);
    scenario_run(s, 1);
    scenario_ask(s, "KEEP /page client=a");
    scenario_run(s, 4);
    scenario_stop_daemon(s);
    scenario_start_daemon(s);
    for (unsigned i = 0; i < keeps; i++) {
        scenario_run(s, 2.5);
        scenario_ask(s, "KEEP /page client=a");
    }
    if (keeps > 0)
        scenario_ask(s, "CANCEL /page client=a");
    return air_ends();
}

Test(interests, lease_outlives_a_restart_and_can_be_cancelled)
{
    expect_between(air_ends_after_restart(NULL, 6), 19.9, 20.1);
}

Test(interests, restored_lease_ends_if_nobody_keeps_it)
{
    expect_between(air_ends_after_restart(NULL, 0), 14.9, 15.6);
}

Test(interests, restored_request_without_a_lease_is_served_to_the_end)
{
    expect_between(air_ends_after_restart("v=2 client=one-way", 6), PASS_SECONDS, PASS_SECONDS + 1);
}

Test(interests, page_stays_for_just_as_long_as_another_waits)
{
    const char *others[] = {"", "client=old", "v=2", "v=2 client=one-way"};
    for (size_t i = 0; i < 2 * sizeof others / sizeof *others; i++) {
        bool is_first = i % 2;
        if (i > 0)
            finish();
        start((struct overrides){0});
        scenario_ask(s, "GET /page %s", is_first ? others[i / 2] : "v=2 client=a");
        scenario_run(s, 5);
        scenario_ask(s, "GET /page %s", is_first ? "v=2 client=a" : others[i / 2]);
        scenario_run(s, 1);
        scenario_ask(s, "CANCEL /page client=a");
        scenario_ask(s, "CANCEL /page client=old");
        expect_between(air_ends() - (is_first ? 0 : 5), PASS_SECONDS - 0.2, PASS_SECONDS + 0.2);
    }
}

Test(interests, client_that_returns_gets_a_whole_pass)
{
    start((struct overrides){0});
    scenario_ask(s, "GET /page");
    scenario_run(s, 5);
    scenario_ask(s, "GET /page v=2 client=a");
    scenario_ask(s, "CANCEL /page client=a");
    scenario_run(s, 5);
    scenario_ask(s, "GET /page v=2 client=a");
    expect_between(air_ends() - 10, PASS_SECONDS - 0.2, PASS_SECONDS + 0.2);
}

Test(interests, lease_holds_while_it_is_renewed_and_scales_with_the_link)
{
    const struct {
        const char *rate;
        const char *answer;
        double lease;
    } links[] = {{"1Mbit", "lease=10000 ", 10}, {"64kbit", "lease=35000 ", 35}};
    for (size_t i = 0; i < 2; i++) {
        if (i > 0)
            finish();
        start((struct overrides){.rate = links[i].rate});
        expect_answer("GET /page v=2 client=a", links[i].answer);
        for (int keeps = 0; keeps < 3; keeps++) {
            scenario_ask(s, "KEEP /page client=a");
            scenario_run(s, 8);
        }
        expect_equal(scenario_status(s, "leases"), 1);
        expect_between(air_ends() - 16, links[i].lease - 0.2, links[i].lease + 0.5);
        expect_equal(scenario_status(s, "leases"), 0);
        expect_equal(scenario_status(s, "abandoned_pages"), 1);
    }
}

Test(interests, who_overheard_does_not_keep_an_abandoned_page_on_the_air)
{
    start((struct overrides){0});
    scenario_ask(s, "GET /page v=2 client=a");
    scenario_run(s, 1);
    expect_answer("GET /page v=2 client=l heard=1 need=0-999", "OK");
    scenario_ask(s, "CANCEL /page client=a");
    expect_between(air_ends(), 0.98, 1);
    uint64_t wake_ups = s->host->wake_ups;
    scenario_run(s, 100);
    expect_equal((double)(s->host->wake_ups - wake_ups), 0);
    expect_answer("GET /page v=2 client=l heard=1 need=100-3199", "ERR abandoned");
    scenario_ask(s, "GET /page");
    expect_answer("GET /page v=2 client=l heard=1 need=5", "OK");
}

Test(interests, client_that_has_the_page_abandons_nothing)
{
    start((struct overrides){.downlink = "repair = \"10%\";"});
    scenario_ask(s, "GET /page v=2 client=a");
    scenario_ask(s, "KEEP /page client=b");
    while (scenario_sum(s, (struct filter){0}).packets[PACKET_SOURCE] < SYMBOLS)
        scenario_run(s, 0.25);
    scenario_ask(s, "CANCEL /page client=a");
    air_ends();
    expect_equal(scenario_sum(s, (struct filter){0}).packets[PACKET_PARITY], 5 * 4 * 17);
    expect_answer("GET /page v=2 client=l heard=1 need=5", "OK");
}

Test(interests, outlast_a_new_version)
{
    for (int has_other = 0; has_other < 2; has_other++) {
        if (has_other)
            finish();
        start((struct overrides){0});
        if (has_other)
            scenario_ask(s, "GET /page");
        scenario_ask(s, "GET /page v=2 client=a");
        scenario_run(s, 30);
        scenario_put(s, "page", 1400 * SYMBOLS, 2);
        scenario_run(s, 10);
        scenario_ask(s, "CANCEL /page client=a");
        double end = has_other ? 30 + PASS_SECONDS : 40;
        expect_between(air_ends(), end - 0.2, end + 0.2);
    }
}

Test(interests, request_is_cancelled_while_its_page_is_looked_up)
{
    start((struct overrides){0});
    expect_answer("CANCEL /unknown v=2 client=a", "1 OK v=2");
    scenario_ask(s, "GET /page v=2 client=a id=2\nCANCEL /page client=a");
    scenario_run(s, 5);
    cr_expect_eq(s->sent_count, 0);
    cr_expect_str_eq(s->answer, "2 ERR abandoned v=2\n");
}

Test(interests, cancel_holds_for_one_zone)
{
    start((struct overrides){.config = ZONES, .has_zones = true});
    scenario_ask(s, "GET /page v=2 client=a zone=n");
    scenario_ask(s, "GET /page v=2 client=a zone=s");
    scenario_ask(s, "GET /page v=2 client=a zone=s want=part need=3000-3099");
    scenario_run(s, 4);
    scenario_ask(s, "CANCEL /page client=a zone=s");
    air_ends();
    expect_equal(scenario_sum(s, (struct filter){.channel = 1}).packets[PACKET_SOURCE], SYMBOLS);
    expect_between(scenario_sum(s, (struct filter){.channel = 2}).last, 1, 4);
}

Test(interests, carousel_goes_on)
{
    start((struct overrides){.config = "pages = ({ match = \"*\"; push = true; });"});
    scenario_ask(s, "GET /page v=2 client=a");
    scenario_run(s, 10);
    scenario_ask(s, "CANCEL /page client=a");
    scenario_run(s, 10);
    expect_between(scenario_sum(s, (struct filter){.from = 10}).bytes, 1.24e6, 1.26e6);
    expect_equal(scenario_sum(s, (struct filter){0}).passes, 1);
    expect_answer("GET /page v=2 client=l heard=1 need=5", "OK");
}

Test(interests, clients_past_the_limit_keep_the_page_on_the_air)
{
    start((struct overrides){0});
    for (int client = 0; client <= INTERESTS_PAGE_MAX; client++)
        scenario_ask(s, "GET /page v=2 client=%d", client);
    for (int client = 0; client < INTERESTS_PAGE_MAX; client++)
        scenario_ask(s, "CANCEL /page client=%d", client);
    expect_between(air_ends(), PASS_SECONDS - 0.2, PASS_SECONDS + 0.2);
}

static unsigned below(struct prng *prng, unsigned limit)
{
    return (unsigned)(prng_uniform(prng) * limit);
}

static void ask_at_random(struct prng *prng)
{
    const char *verbs[] = {"GET", "GET", "GET", "GET", "KEEP", "CANCEL"};
    const char *fields[] = {"want=part", "want=part", "want=head", "want=update", "form=zstd",
                            "form=zstd", "heard=1",   "rtt=300",   "id=1",        "have=1"};
    const char *lists[] = {"need", "bytes", "hashes", "sums"};
    const unsigned ends[] = {600, 800000, 3, 3};
    char line[256];
    char *at =
        line + sprintf(line, "%s /%u client=%u zone=%c v=%d", verbs[below(prng, 6)], below(prng, 3),
                       below(prng, 4), "ns"[below(prng, 2)], below(prng, 20) ? 2 : 1);
    for (unsigned i = below(prng, 4); i > 0; i--)
        at += sprintf(at, " %s", fields[below(prng, 10)]);
    for (size_t i = 0; i < 4; i++) {
        unsigned first = below(prng, ends[i]);
        if (below(prng, 3) == 0)
            at += sprintf(at, " %s=%u-%u", lists[i], first, first + below(prng, ends[i]));
    }
    scenario_ask(s, "%s", line);
}

Test(interests, any_mix_of_requests_changes_and_reloads_comes_to_rest)
{
    const size_t sizes[] = {0, 3000, 89600, 89601, 500000, 1000000};
    const struct overrides configs[] = {
        {.rate = "2Mbit",
         .channels = 2,
         .has_zones = true,
         .config = ZONES "pages = ({ match = \"*\"; compress = true; });"},
        {.rate = "1Mbit",
         .has_zones = true,
         .downlink = "repair = \"10%\";",
         .config = ZONES "pages = ({ match = \"1\"; gzip = true; });"},
        {.rate = "1Mbit",
         .has_zones = true,
         .config = "zones = ({ name = \"s\"; address = \"239.255.74.1:7422\"; });"},
    };
    struct prng prng = {1};
    s = scenario_new(configs[0]);
    for (unsigned step = 0; step < 3000; step++) {
        unsigned action = below(&prng, 100);
        const char name[] = {(char)('0' + below(&prng, 3)), '\0'};
        if (action < 3)
            scenario_put(s, name, sizes[below(&prng, 6)], step);
        else if (action == 3)
            scenario_reload(s, configs[below(&prng, 2) ? 0 : 1 + below(&prng, 2)]);
        else
            ask_at_random(&prng);
        scenario_run(s, below(&prng, 4) * 0.01);
    }
    expect_between(air_ends(), 40, scenario_now(s) - 30);
    expect_equal(scenario_status(s, "streaming_pages"), 0);
    expect_equal(scenario_status(s, "leases"), 0);
    expect_between(scenario_status(s, "abandoned_pages"), 1, INFINITY);
}

Test(interests, client_that_vanishes_while_its_page_is_fetched_gets_no_airtime)
{
    const unsigned requests[] = {1, 3, 12}; /* only the second stops repeating */
    for (size_t i = 0; i < 3; i++) {
        if (i > 0)
            finish();
        s = scenario_new((struct overrides){0});
        struct web_server *mirror = web_server_new(s);
        mirror->size = 140000;
        mirror->delay = 25;
        char origins[128];
        sprintf(origins, "mirrors = ({ name = \"m\"; url = \"%s\"; });", mirror->url);
        scenario_reload(s, (struct overrides){.origins = origins});
        for (unsigned id = 1; id <= requests[i]; id++) {
            scenario_ask(s, "GET /page v=2 client=a id=%u", id);
            scenario_run(s, 2);
            cr_expect(strstr(s->answer, " WAIT done=0 v=2"), "%s", s->answer);
        }
        scenario_run(s, 30);
        cr_expect(strstr(s->answer, i == 1 ? " ERR busy" : " OK "), "%s", s->answer);
        expect_equal(scenario_sum(s, (struct filter){0}).packets[PACKET_SOURCE], i == 1 ? 0 : 100);
        web_server_free(mirror);
    }
}
