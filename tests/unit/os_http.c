#include "os/http_server.h"

#include <criterion/criterion.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#define GET "GET / HTTP/1.1\r\n\r\n"

static struct event_base *base;
static struct http *http;
static int browser;
static struct http_exchange *exchanges[2 * HTTP_PIPELINE_MAX];
static size_t asked, fills, releases, results;
static struct http_result last_result;
static bool produces;

static void on_fill(void *exchange)
{
    static const char block[64 * 1024];
    fills++;
    if (produces)
        evbuffer_add(http_body(exchange), block, sizeof block);
}

static void on_release(void *exchange)
{
    (void)exchange;
    releases++;
}

static void on_request(struct http_exchange *exchange, void *arg)
{
    (void)arg;
    static const struct http_producer producer = {on_fill, on_release};
    http_attach(exchange, &producer, exchange);
    exchanges[asked++] = exchange;
}

static void on_result(const struct http_result *result, void *arg)
{
    (void)arg;
    struct address local;
    cr_assert_eq(getsockname(browser, &local.any, &(socklen_t){sizeof local}), 0);
    cr_assert(address_equal(result->peer, &local));
    last_result = *result;
    results++;
}

/* The listener takes the lowest free descriptor, which then tells its port. */
static void start(void)
{
    signal(SIGPIPE, SIG_IGN);
    base = event_base_new();
    browser = socket(AF_INET, SOCK_STREAM, 0);
    int listener = dup(browser);
    close(listener);
    struct address address = {.v4 = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}}};
    http = http_new(base, &address, 100, on_request, NULL, &(struct error){0});
    cr_assert(http);
    http_on_result(http, on_result);
    cr_assert_eq(getsockname(listener, &address.any, &(socklen_t){sizeof address}), 0);
    cr_assert_eq(connect(browser, &address.any, address_size(&address)), 0);
}

static void stop(void)
{
    http_free(http);
    cr_assert_eq(releases, asked);
    event_base_free(base);
    close(browser);
}

static void ask(const char *text, size_t until_asked)
{
    cr_assert_eq(write(browser, text, strlen(text)), (ssize_t)strlen(text));
    while (asked < until_asked)
        event_base_loop(base, EVLOOP_ONCE);
}

static void settle(void)
{
    event_base_loop(base, EVLOOP_NONBLOCK);
}

static const char *read_to_end(void)
{
    static char text[4096];
    settle();
    ssize_t size = recv(browser, text, sizeof text - 1, MSG_WAITALL);
    cr_assert(size >= 0);
    text[size] = '\0';
    return text;
}

TestSuite(http_server, .init = start, .fini = stop);

Test(http_server, shows_the_target_and_host_of_both_forms)
{
    ask("HEAD http://u@[::1]:81/a%20b?c=d HTTP/1.1\r\nHost: other\r\n\r\n"
        "GET /e?f HTTP/1.1\r\nhost: g:1\r\n\r\n"
        "GET http://h?i HTTP/1.1\r\n\r\n" GET,
        4);
    static const char *const expected[][3] = {{"http://u@[::1]:81/a%20b?c=d", "/a%20b", "[::1]:81"},
                                              {"/e?f", "/e", "g:1"},
                                              {"http://h?i", "/", "h"}};
    for (size_t i = 0; i < 3; i++) {
        cr_assert_str_eq(http_head(exchanges[i])->target, expected[i][0]);
        cr_assert_str_eq(http_head(exchanges[i])->path, expected[i][1]);
        cr_assert_str_eq(http_head(exchanges[i])->host, expected[i][2]);
    }
    cr_assert_eq(http_head(exchanges[0])->method, HTTP_HEAD);
    cr_assert_null(http_head(exchanges[3])->host);
}

Test(http_server, sends_any_status_and_headers_in_the_order_of_the_requests)
{
    ask(GET "GET / HTTP/1.0\r\n\r\n", 2);
    http_add_header_text(exchanges[1], "Date", "b");
    http_begin(exchanges[1], 204, 0);
    settle();
    http_add_header_text(exchanges[0], "date", "a\r\nInjected: 1");
    evbuffer_add(http_body(exchanges[0]), "hi", 2);
    http_begin(exchanges[0], 599, 2);
    cr_assert_str_eq(read_to_end(),
                     "HTTP/1.1 599 \r\ndate: a  Injected: 1\r\nContent-Length: 2\r\n\r\nhi"
                     "HTTP/1.1 204 No Content\r\nDate: b\r\nConnection: close\r\n\r\n");
    cr_assert(results == 2 && last_result.status == 204 && last_result.is_whole);
}

Test(http_server, signs_of_life_are_part_of_the_reply)
{
    ask("GET / HTTP/1.1\r\nConnection: close\r\n\r\n", 1);
    for (int i = 0; i < 25; i++) {
        http_send_sign_of_life(exchanges[0], i >= 12 && i < 15);
        settle();
    }
    char early[64] = "";
    const char expected[] = "HTTP/1.1    ";
    cr_assert_gt(recv(browser, early, strlen(expected), MSG_WAITALL), 0);
    cr_assert_str_eq(early, expected);
    http_add_header_text(exchanges[0], "Date", "a");
    http_begin(exchanges[0], 304, 0);
    cr_assert_str_eq(read_to_end(), "304 Not Modified\r\nDate: a\r\nConnection: close\r\n\r\n");
}

Test(http_server, takes_a_bounded_pipeline)
{
    for (size_t i = 0; i < HTTP_PIPELINE_MAX + 5; i++)
        ask(GET, 0);
    ask("", HTTP_PIPELINE_MAX);
    settle();
    cr_assert_eq(asked, HTTP_PIPELINE_MAX);
    http_reply_text(exchanges[0], HTTP_STATUS_OK, "");
    ask("", HTTP_PIPELINE_MAX + 1);
    cr_assert_eq(asked, HTTP_PIPELINE_MAX + 1);
}

Test(http_server, an_aborted_body_ends_the_connection_after_what_was_added)
{
    ask(GET GET, 2);
    http_reply_text(exchanges[1], HTTP_STATUS_OK, "never sent");
    http_add_header_text(exchanges[0], "Date", "a");
    http_begin(exchanges[0], 200, 10);
    settle();
    evbuffer_add(http_body(exchanges[0]), "abc", 3);
    http_abort(exchanges[0]);
    cr_assert_str_eq(read_to_end(), "HTTP/1.1 200 OK\r\nDate: a\r\nContent-Length: 10\r\n\r\nabc");
    cr_assert(releases == 2 && !last_result.is_whole);
}

Test(http_server, a_client_that_does_not_read_holds_its_producer_back)
{
    ask(GET, 1);
    produces = true;
    http_begin(exchanges[0], 200, UINT64_C(1) << 40);
    settle();
    cr_assert(fills > 0 && fills < 1000);
    cr_assert_eq(
        connect(browser, &(struct sockaddr){.sa_family = AF_UNSPEC}, sizeof(struct sockaddr)), 0);
    http_on_result(http, NULL);
    while (releases == 0)
        event_base_loop(base, EVLOOP_ONCE);
}
