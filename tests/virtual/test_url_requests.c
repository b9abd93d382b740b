/* Requests by URL, at 10 Mbit/s and a round trip of 600 ms. */
#include "client/url_request.h"
#include "tests/virtual/site.h"

#define ROUND_TRIP 0.6
#define AIRTIME(bytes) ((bytes) / (10e6 / 8 * 1400 / 1448))

enum {
    BROWSERS = 20
};

/* Reads the body of the head that it is given, as the gateway does. */
struct browser {
    struct url_wait *wait;
    struct reader *reader;
    struct reader_options options;
    struct output_path target;
    char name[NAME_SIZE];
    uint64_t read;
    double asked_at;
    double took;
};

static struct scenario *s;
static struct site *site;
static struct browser browsers[BROWSERS];

static void finish(void)
{
    for (size_t i = 0; i < BROWSERS; i++) {
        url_wait_close(browsers[i].wait);
        reader_close(browsers[i].reader);
    }
    site_free(site);
    scenario_free(s);
}

TestSuite(url_requests, .fini = finish);

static void start(struct site_options options)
{
    s = scenario_new((struct overrides){0});
    options.link.delay = ROUND_TRIP / 2;
    options.listens = options.takes_heads = true;
    site = site_new(s, options);
    scenario_run(s, 1);
}

static void on_changed(void *arg)
{
    struct browser *browser = arg;
    for (uint64_t size; (size = reader_peek(browser->reader).size) > 0;) {
        reader_advance(browser->reader, size);
        browser->read += size;
        browser->took = scenario_now(s) - browser->asked_at;
    }
}

static void on_head(void *arg, const struct url_outcome *outcome)
{
    struct browser *browser = arg;
    browser->wait = NULL;
    cr_assert(outcome->head, "%s", uplink_result_name(outcome->result));
    struct reader_options options = browser->options;
    options.sha256 = outcome->head->head->sha256;
    options.asked_by = outcome->request;
    browser->reader = reader_open(site->client, &options);
}

static struct browser *ask(unsigned number, const char *name, uint64_t position, uint64_t end,
                           uint32_t max_age)
{
    struct browser *browser = &browsers[number];
    reader_close(browser->reader);
    *browser = (struct browser){.target = output_path_below(site->directory, name),
                                .asked_at = scenario_now(s)};
    memccpy(browser->name, name, '\0', sizeof browser->name);
    browser->options = (struct reader_options){.name = browser->name,
                                               .target = &browser->target,
                                               .position = position,
                                               .end = end,
                                               .whole = end == READER_TO_END,
                                               .changed = on_changed,
                                               .arg = browser};
    char key[URL_SIZE];
    url_of_name(name, key);
    browser->wait = url_wait_open(
        site->client,
        &(struct url_options){.key = key, .max_age = max_age, .body = &browser->options}, on_head,
        browser);
    return browser;
}

static unsigned symbols_sent(void)
{
    struct traffic_sum sum = scenario_sum(s, (struct filter){0});
    return sum.packets[PACKET_SOURCE] + sum.packets[PACKET_PARITY];
}

static unsigned lines_sent(const char *verb)
{
    return (unsigned)site_requests(site, verb, NULL, 0);
}

Test(url_requests, a_crowd_gets_head_and_body_for_one_line_in_one_round_trip)
{
    start((struct site_options){0});
    scenario_put(s, "page", 1400000, 1);
    for (unsigned i = 0; i < BROWSERS; i++)
        ask(i, "page", 0, READER_TO_END, CACHE_UNSET);
    scenario_run(s, 5);
    for (unsigned i = 0; i < BROWSERS; i++) {
        cr_expect_eq(browsers[i].read, 1400000);
        expect_between(browsers[i].took, ROUND_TRIP, ROUND_TRIP + AIRTIME(1400000) + 0.1);
    }
    expect_equal(lines_sent("URL"), 1);
    expect_equal(lines_sent("GET"), 0);
    expect_equal(symbols_sent(), 1000);
}

Test(url_requests, a_range_takes_one_round_trip_and_comes_alone)
{
    start((struct site_options){0});
    scenario_put(s, "page", 5000000, 1);
    struct browser *browser = ask(0, "page", 3000000, 3001000, 0);
    scenario_run(s, 5);
    cr_expect_eq(browser->read, 1000);
    expect_between(browser->took, ROUND_TRIP, ROUND_TRIP + 0.1);
    expect_between(symbols_sent(), 16, 32);
    expect_equal(lines_sent("GET"), 0);
}

Test(url_requests, a_body_that_is_here_is_not_sent_again)
{
    start((struct site_options){0});
    scenario_put(s, "page", 140000, 1);
    ask(0, "page", 0, READER_TO_END, CACHE_UNSET);
    scenario_run(s, 3);
    struct browser *browser = ask(1, "page", 0, READER_TO_END, 0);
    scenario_run(s, 3);
    cr_expect_eq(browser->read, 140000);
    expect_equal(symbols_sent(), 100);
}

Test(url_requests, lost_heads_are_asked_for_again_without_their_bodies)
{
    start((struct site_options){0});
    site->host->link.loss = 0.2;
    for (unsigned i = 0; i < BROWSERS; i++) {
        char name[] = {(char)('a' + i), '\0'};
        scenario_put(s, name, 140000, i);
        ask(i, name, 0, READER_TO_END, CACHE_UNSET);
    }
    scenario_run(s, 25);
    for (unsigned i = 0; i < BROWSERS; i++)
        cr_expect_eq(browsers[i].read, 140000);
    cr_expect_gt(lines_sent("URL"), BROWSERS);
    expect_between(symbols_sent(), BROWSERS * 100, BROWSERS * 100 * 1.6);
}

Test(url_requests, over_a_one_way_uplink_the_head_is_the_answer)
{
    start((struct site_options){.knows_channel = true, .link.no_answers = true});
    scenario_put(s, "page", 1000, 1);
    struct browser *browser = ask(0, "page", 0, READER_TO_END, 0);
    scenario_run(s, 10);
    expect_between(browser->took, ROUND_TRIP, ROUND_TRIP + 0.1);
    cr_expect_not(client_link(site->client).is_down);
}

Test(url_requests, a_silent_server_counts_as_down_until_it_answers)
{
    start((struct site_options){0});
    scenario_put(s, "page", 1000, 1);
    site->host->link.down = true;
    struct browser *browser = ask(0, "page", 0, READER_TO_END, CACHE_UNSET);
    scenario_run(s, 3.9);
    cr_expect_not(client_link(site->client).is_down);
    scenario_run(s, 0.2);
    cr_expect(client_link(site->client).is_down);
    site->host->link.down = false;
    scenario_run(s, 5);
    cr_expect_not(client_link(site->client).is_down);
    cr_expect_eq(browser->read, 1000);
}

Test(url_requests, a_reload_does_not_take_the_answer_to_an_earlier_one)
{
    start((struct site_options){0});
    scenario_put(s, "page", 1000, 1);
    ask(0, "page", 0, READER_TO_END, 0);
    scenario_run(s, 0.45);
    scenario_put(s, "page", 2000, 2);
    struct browser *browser = ask(1, "page", 0, READER_TO_END, 0);
    scenario_run(s, 5);
    cr_expect_eq(browser->read, 2000);
}
