/* When mirrors are asked. One that has backed off is tried 10 ms after its time is up. */
#include "tests/virtual/web_server.h"

#include <stdio.h>

#define BUSY "HTTP/1.0 429 Busy\r\n\r\n"

static struct scenario *s;
static struct web_server *mirrors[3];

static void finish(void)
{
    for (size_t i = 0; i < 3 && mirrors[i]; i++)
        web_server_free(mirrors[i]);
    scenario_free(s);
}

TestSuite(mirrors, .fini = finish);

static void configure(double refresh)
{
    char text[512];
    int used = sprintf(text, "timeout = \"10min\"; refresh = %f; mirrors = (", refresh);
    for (size_t i = 0; i < 3 && mirrors[i]; i++)
        used += sprintf(text + used, "%s{ name = \"m%zu\"; url = \"%s\"; capacity = 1; }",
                        i > 0 ? ", " : "", i, mirrors[i]->url);
    sprintf(text + used, ");");
    scenario_reload(s, (struct overrides){.origins = text});
}

static void start(size_t count, size_t page_size)
{
    s = scenario_new((struct overrides){0});
    for (size_t i = 0; i < count; i++) {
        mirrors[i] = web_server_new(s);
        mirrors[i]->size = page_size;
    }
    configure(0);
}

Test(mirrors, back_off_doubles_from_one_second_to_fifteen_and_ends_with_a_success)
{
    start(1, 10);
    struct web_server *mirror = mirrors[0];
    mirror->response = BUSY;
    for (int i = 0; i < 8; i++)
        scenario_ask(s, "GET /p%d", i);
    scenario_run(s, 40);
    mirror->response = NULL;
    scenario_run(s, 10);
    static const double pauses[] = {1, 2, 4, 8, 15, 15};
    for (size_t i = 0; i < sizeof pauses / sizeof *pauses; i++)
        expect_equal(mirror->times[i + 1] - mirror->times[i], pauses[i] + 0.01);
    expect_equal(scenario_status(s, "origins.mirrors.0.up"), 1);

    unsigned next = mirror->requests;
    mirror->response = BUSY;
    scenario_ask(s, "GET /later");
    scenario_run(s, 2);
    expect_equal(mirror->times[next + 1] - mirror->times[next], 1.01);
}

Test(mirrors, retry_after_is_kept_to)
{
    start(1, 10);
    mirrors[0]->response = "HTTP/1.0 429 Slow down\r\nRetry-After: 120\r\n\r\n";
    scenario_ask(s, "GET /page");
    mirrors[0]->response = NULL;
    scenario_run(s, 200);
    expect_equal(mirrors[0]->requests, 2);
    expect_equal(mirrors[0]->times[1], 120.01);
    expect_equal(scenario_status(s, "served"), 1);
}

Test(mirrors, failure_moves_on_to_the_next_mirror_at_once)
{
    start(2, 10);
    mirrors[0]->response = BUSY;
    mirrors[0]->delay = 3;
    scenario_ask(s, "GET /page");
    scenario_run(s, 10);
    cr_expect(mirrors[0]->requests == 1 && mirrors[1]->requests == 1);
    expect_equal(mirrors[1]->times[0], 3);
    expect_between(scenario_status(s, "mean_wait_seconds"), 3, 3.021);
}

/* They have waited for longer than the timeout, but at a mirror that was working. */
Test(mirrors, one_failure_does_not_refuse_a_long_queue)
{
    start(1, 10);
    mirrors[0]->response = "HTTP/1.0 200 OK\r\nContent-Length: 1000000\r\n\r\ncut";
    mirrors[0]->delay = 700;
    for (int i = 0; i < 3; i++)
        scenario_ask(s, "GET /p%d", i);
    mirrors[0]->response = NULL;
    mirrors[0]->delay = 0;
    scenario_run(s, 702);
    expect_equal(scenario_status(s, "origins.mirrors.0.failures"), 1);
    expect_equal(scenario_status(s, "origins.fetched"), 3);
}

Test(mirrors, unknown_page_is_remembered_for_ten_seconds)
{
    start(1, 0);
    mirrors[0]->response = "HTTP/1.0 404 Not Found\r\n\r\n";
    for (int i = 0; i < 80; i++) {
        scenario_ask(s, "GET /absent id=1");
        cr_assert_str_eq(s->answer, "1 ERR not-found\n");
        scenario_run(s, 0.3);
    }
    expect_equal(mirrors[0]->requests, 3);
    expect_equal(mirrors[0]->times[1], 10.2);
}

Test(mirrors, all_take_part_in_a_large_page)
{
    enum {
        PIECE = 2 << 20,
        SIZE = 7 * PIECE
    };
    start(3, SIZE);
    for (size_t i = 0; i < 3; i++)
        mirrors[i]->bytes_per_second = PIECE;
    scenario_ask(s, "GET /page");
    /* The first piece alone, and then two rounds of three. */
    scenario_run(s, 3.1);
    expect_equal(scenario_status(s, "origins.fetched"), 1);
    double total = 0;
    for (size_t i = 0; i < 3; i++) {
        expect_between((double)mirrors[i]->body_bytes, 2 * PIECE, 3 * PIECE);
        total += (double)mirrors[i]->body_bytes;
    }
    expect_between(total / SIZE, 1, 1.01);
}

Test(mirrors, refresh_keeps_to_its_budget_and_leaves_no_page_out)
{
    start(1, 10);
    for (int i = 0; i < 30; i++)
        scenario_ask(s, "GET /p%d", i);
    for (int i = 0; i < 300; i++)
        scenario_ask(s, "GET /p0");
    scenario_run(s, 10);
    mirrors[0]->version++;
    configure(5);
    scenario_run(s, 30.1);
    expect_between(mirrors[0]->requests - 30, 150, 151);
    expect_equal(scenario_status(s, "origins.changed"), 30);
}

Test(mirrors, one_pages_503_is_retried_without_holding_up_the_others)
{
    start(1, 10);
    struct web_server *mirror = mirrors[0];
    mirror->response = "HTTP/1.0 503 Busy\r\nRetry-After: 5\r\n\r\n";
    scenario_ask(s, "GET /search");
    scenario_run(s, 1);
    mirror->response = NULL;
    scenario_ask(s, "GET /page");
    scenario_run(s, 10);
    expect_equal(mirror->times[1], 1);
    expect_equal(mirror->times[2], 5.01);
    expect_equal(scenario_status(s, "served"), 2);
}

Test(mirrors, a_503_for_three_pages_backs_off_for_at_most_fifteen_seconds)
{
    start(1, 10);
    struct web_server *mirror = mirrors[0];
    mirror->response = "HTTP/1.0 503 Busy\r\nRetry-After: 3600\r\n\r\n";
    for (int i = 0; i < 5; i++)
        scenario_ask(s, "GET /p%d", i);
    scenario_run(s, 20);
    expect_between(mirror->times[2], 0, 0.01);
    expect_equal(mirror->times[3] - mirror->times[2], 15.01);
}

Test(mirrors, a_stream_of_reloads_reaches_the_mirror_once_a_second)
{
    start(1, 10);
    scenario_ask(s, "URL /page");
    for (int i = 0; i < 100; i++) {
        scenario_run(s, 0.1);
        scenario_ask(s, "URL /page max-age=0");
    }
    scenario_run(s, 5);
    expect_between(mirrors[0]->requests, 11, 12);
    expect_equal(mirrors[0]->times[1], 0.1);
}

/* Each version takes 0.8 s of airtime, and is asked for again after 0.1 s. */
Test(mirrors, a_page_that_differs_at_each_fetch_still_arrives)
{
    start(1, 1000000);
    for (int i = 0; i < 100; i++) {
        mirrors[0]->version++;
        scenario_ask(s, "URL /page?now");
        scenario_run(s, 0.1);
    }
    expect_between(scenario_status(s, "served"), 80, 100);
    expect_between(mirrors[0]->requests, 10, 15);
}

#define CUT "HTTP/1.0 200 OK\r\nContent-Length: 1000\r\n\r\ncut"

Test(mirrors, requests_try_a_mirror_that_is_down_once_a_second_and_find_it_back)
{
    start(1, 10);
    mirrors[0]->response = CUT;
    for (int i = 0; i < 3; i++)
        scenario_ask(s, "GET /early%d", i);
    scenario_run(s, 16); /* into a back-off of 15 s */
    unsigned before = mirrors[0]->requests;
    for (int i = 0; i < 50; i++) {
        scenario_ask(s, "GET /p%d", i);
        scenario_run(s, 0.1);
    }
    expect_between(mirrors[0]->requests - before, 4, 6);
    expect_equal(scenario_status(s, "origins.mirrors.0.up"), 0);
    mirrors[0]->response = NULL;
    scenario_run(s, 1.02);
    expect_equal(scenario_status(s, "origins.mirrors.0.up"), 1);
    expect_equal(scenario_status(s, "origins.fetching"), 0);
}

Test(mirrors, a_slow_page_without_validators_is_fetched_once_for_a_request)
{
    start(1, 0);
    configure(1);
    mirrors[0]->response = "HTTP/1.0 200 OK\r\n\r\npage";
    mirrors[0]->delay = 5;
    scenario_ask(s, "GET /named");
    scenario_ask(s, "URL /page id=1 client=a");
    for (int i = 1; i < 12; i++) {
        scenario_run(s, 1);
        scenario_ask(s, "URL /page id=1 client=a waited=%d", i * 1000);
    }
    scenario_run(s, 30);
    expect_equal(mirrors[0]->requests, 2);
    scenario_run(s, 40);
    cr_expect_gt(mirrors[0]->requests, 2);
}
