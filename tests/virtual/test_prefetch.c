/* What goes out ahead of gateways' requests, at 10 Mbit/s. */
#include "tests/virtual/web_server.h"
#include "util/prng.h"

#include <math.h>
#include <stdio.h>

static struct scenario *s;
static struct web_server *origin;

static void finish(void)
{
    if (origin)
        web_server_free(origin);
    scenario_free(s);
}

TestSuite(prefetching, .fini = finish);

static void put_text(const char *name, const char *text)
{
    scenario_put_bytes(s, name, (const uint8_t *)text, strlen(text), 1);
}

/* Two pages, which share an image that takes about a second. */
static void start(struct overrides overrides)
{
    s = scenario_new(overrides);
    put_text("a.html", "<img src=big.png><link rel=stylesheet href=s.css><a href=b.html>b</a>");
    put_text("b.html", "<img src=big.png><img src=small.png>");
    put_text("s.css", "@import 't.css';");
    put_text("t.css", "p{background:url(small.png)}");
    scenario_put(s, "big.png", 1200000, 1);
    scenario_put(s, "small.png", 2000, 1);
    scenario_put(s, "other", 1200000, 2);
}

static struct traffic_sum sum_of(const char *page)
{
    return scenario_sum(s, (struct filter){.page = page});
}

static double copies_of(const char *page, double size)
{
    return sum_of(page).packets[PACKET_SOURCE] / ceil(size / 1400);
}

static void browse(const char *gateway, const char *page, double seconds)
{
    scenario_ask(s, "URL /%s id=1 client=%s rtt=600", page, gateway);
    scenario_run(s, seconds);
}

Test(prefetching, parts_follow_their_page_at_once_and_the_most_urgent_first)
{
    start((struct overrides){0});
    browse("a", "a.html", 2);
    expect_between(sum_of("t.css").last, sum_of("a.html").last, 0.03);
    expect_between(sum_of("big.png").last, 1, 1.1);
    cr_expect_eq(sum_of("small.png").passes, 1);
    cr_expect_eq(sum_of("big.png").packets[PACKET_HEAD], 1);
    cr_expect_eq(sum_of("b.html").bytes, 0);
    expect_equal(scenario_status(s, "prefetch.sent"), 4);
    expect_equal(scenario_status(s, "prefetch.air_bytes"),
                 sum_of(NULL).bytes - sum_of("a.html").bytes);
}

Test(prefetching, only_a_whole_request_by_url_causes_it_and_only_if_it_is_on)
{
    start((struct overrides){0});
    scenario_ask(s, "GET /a.html v=2 client=a");
    scenario_ask(s, "URL /a.html want=head client=a");
    scenario_run(s, 1);
    scenario_reload(s, (struct overrides){.origins = "prefetch = false;"});
    browse("a", "a.html", 1);
    cr_expect_eq(sum_of("a.html").passes, 2);
    expect_equal(sum_of(NULL).bytes, sum_of("a.html").bytes);
}

Test(prefetching, a_requested_page_takes_no_longer)
{
    start((struct overrides){0});
    scenario_ask(s, "GET /other");
    scenario_run(s, 2);
    double alone = sum_of("other").last;
    browse("a", "a.html", 0.5);
    scenario_ask(s, "GET /other");
    scenario_run(s, 3);
    expect_between(sum_of("other").last - 2.5, alone - 0.011, alone + 0.011);
    struct filter meanwhile = {"big.png", .from = 2.501, .until = sum_of("other").last};
    expect_equal(scenario_sum(s, meanwhile).bytes, 0);
    expect_equal(copies_of("big.png", 1200000), 1);
}

Test(prefetching, the_carousel_keeps_its_share)
{
    start((struct overrides){.config = "pages = ({ match = \"other\"; push = true; });"
                                       "carousel = { share = \"25%\"; };"});
    scenario_run(s, 1);
    browse("a", "a.html", 3);
    double during = scenario_sum(s, (struct filter){"other", .from = 1.1, .until = 2.1}).bytes;
    expect_between(during / 1250000, 0.22, 0.28);
    expect_between(scenario_sum(s, (struct filter){"other", .from = 3}).bytes / 1250000, 0.98,
                   1.02);
    expect_equal(copies_of("big.png", 1200000), 1);
}

Test(prefetching, requests_that_cross_it_get_only_the_rest_but_go_first)
{
    start((struct overrides){.config = "scheduler = { policy = \"fcfs\"; };"});
    scenario_ask(s, "URL * client=b");
    browse("a", "a.html", 0.3);
    browse("a", "big.png", 0.1);
    scenario_ask(s, "GET /other");
    browse("b", "big.png", 1);
    expect_between(sum_of("big.png").last, 1, 1.1);
    browse("a", "big.png bytes=0-99999", 5);
    expect_equal(copies_of("big.png", 1200000), 1);
    expect_equal(scenario_status(s, "prefetch.used"), 1);
}

Test(prefetching, whoever_missed_its_start_goes_on_from_there_and_round)
{
    start((struct overrides){0});
    browse("a", "a.html", 0.5);
    browse("newcomer", "big.png", 3);
    expect_between(copies_of("big.png", 1200000), 1.4, 1.5);
    expect_between(sum_of("big.png").last, 1.5, 1.6);
}

Test(prefetching, a_repeat_or_a_later_request_gets_a_whole_pass)
{
    start((struct overrides){0});
    browse("a", "a.html", 0.1);
    browse("a", "s.css waited=900", 0.1);
    cr_expect_eq(sum_of("s.css").passes, 2);
    scenario_run(s, 1);
    browse("a", "t.css", 0.1);
    cr_expect_eq(sum_of("t.css").passes, 2);
}

Test(prefetching, a_request_for_the_missing_end_takes_over_unless_it_was_only_overheard)
{
    start((struct overrides){0});
    uint8_t *bytes = scenario_content(1200000, 1);
    uint8_t digest[32];
    cr_assert(EVP_Digest(bytes, 1200000, digest, NULL, EVP_sha256(), NULL));
    free(bytes);
    char claim[64] = "sha256=";
    for (size_t i = 0; i < 16; i++)
        sprintf(claim + strlen(claim), "%02x", digest[i]);
    browse("a", "a.html", 0.5);
    scenario_ask(s, "GET /big.png v=2 client=b heard=1 need=400-857 %s layout=1400:1200000", claim);
    expect_equal(scenario_status(s, "waiting_pages"), 0);
    scenario_ask(s, "GET /big.png v=2 client=a need=400-857 %s layout=1400:1200000", claim);
    expect_equal(scenario_status(s, "waiting_requests"), 1);
    scenario_run(s, 3);
    expect_equal(copies_of("big.png", 1200000), 1);
}

Test(prefetching, what_gateways_hold_is_sent_again_only_if_it_changes_or_for_a_new_one)
{
    start((struct overrides){0});
    browse("a", "a.html", 2);
    browse("a", "b.html", 60);
    cr_expect_eq(sum_of("big.png").packets[PACKET_HEAD], 1);
    scenario_put(s, "small.png", 2000, 2);
    scenario_run(s, 1);
    browse("a", "b.html", 2);
    cr_expect_eq(sum_of("big.png").packets[PACKET_HEAD], 2); /* which renews it */
    cr_expect_eq(sum_of("big.png").passes, 1);
    cr_expect_eq(sum_of("small.png").passes, 2);
    browse("newcomer", "b.html", 2);
    cr_expect_eq(sum_of("big.png").passes, 2);
}

Test(prefetching, a_hit_counts_once)
{
    start((struct overrides){0});
    browse("a", "a.html", 2);
    scenario_ask(s, "USED /s.css client=a\nUSED /s.css client=b\nUSED /a.html\nUSED /unknown");
    expect_equal(scenario_status(s, "prefetch.hit_rate"), 0.25);
}

Test(prefetching, on_a_busy_link_it_is_dropped)
{
    start((struct overrides){.rate = "200kbit"});
    scenario_ask(s, "GET /other");
    browse("a", "a.html", 100);
    expect_equal(sum_of(NULL).bytes, sum_of("a.html").bytes + sum_of("other").bytes);
    expect_equal(scenario_status(s, "prefetch.dropped"), 4);
}

Test(prefetching, the_daemon_stops_or_loses_the_file_in_the_middle)
{
    start((struct overrides){0});
    browse("a", "a.html", 0.2);
    scenario_delete(s, "big.png");
    scenario_run(s, 2);
    expect_equal(scenario_status(s, "prefetch.dropped"), 1);
    cr_expect_eq(sum_of("small.png").passes, 1);
    scenario_put(s, "big.png", 1200000, 1);
    browse("b", "a.html", 0.2);
    scenario_ask(s, "URL /b.html client=b");
    scenario_stop_daemon(s);
}

#define NORTH "{ name = \"n\"; address = \"239.255.74.1:7420\"; }"
#define SOUTH "{ name = \"s\"; address = \"239.255.74.1:7422\"; }"

Test(prefetching, it_reads_a_compressed_page_and_stays_in_the_zone_that_asked)
{
    start((struct overrides){.channels = 2,
                             .has_zones = true,
                             .config = "zones = (" NORTH ", " SOUTH ");"
                                       "pages = ({ match = \"*.html\"; gzip = true; });"});
    char page[2000];
    snprintf(page, sizeof page, "%1900s", "<img src=big.png>");
    put_text("c.html", page);
    browse("a", "c.html zone=s", 2);
    cr_expect_lt(sum_of("c.html").bytes, 1900);
    expect_between(sum_of("big.png").last, 0.5, 0.55); /* on both channels */
    expect_equal(scenario_status(s, "zones.0.air_bytes"), 0);
    browse("a", "c.html zone=n", 2);
    expect_equal(copies_of("big.png", 1200000), 2);
}

Test(prefetching, after_any_mix_of_requests_changes_and_reloads_the_link_falls_idle)
{
    static const struct overrides configs[] = {
        {.has_zones = true, .channels = 2, .config = "zones = (" NORTH ", " SOUTH ");"},
        {.has_zones = true,
         .downlink = "repair = \"10%\";",
         .config = "zones = (" SOUTH "); pages = ({ match = \"*\"; compress = true; });"},
        {.config = "pages = ({ match = \"big.png\"; push = true; });"},
        {.origins = "prefetch = false;"},
    };
    static const char *const pages[] = {"a.html", "b.html", "s.css", "big.png", "small.png"};
    static const char *const verbs[] = {"URL", "URL", "URL", "GET", "USED", "CANCEL"};
    struct prng prng = {1};
    start(configs[0]);
    for (unsigned step = 0; step < 600; step++) {
        unsigned n = (unsigned)(prng_uniform(&prng) * 1e9);
        if (n % 29 == 0)
            scenario_reload(s, configs[n / 29 % 4]);
        else if (n % 11 == 0)
            scenario_put(s, pages[3 + n / 11 % 2], 1 + n % 300000, step);
        else
            scenario_ask(s, "%s /%s v=2 form=zstd client=%u zone=%c", verbs[n % 6],
                         pages[n / 6 % 5], step / 8, "ns"[n / 30 % 2]);
        scenario_run(s, 0.04 * (n / 60 % 3));
    }
    scenario_reload(s, configs[0]);
    scenario_run(s, 10);
    double idle_from = scenario_now(s);
    double dropped = scenario_status(s, "prefetch.dropped");
    scenario_run(s, 40);
    expect_equal(scenario_sum(s, (struct filter){.from = idle_from}).bytes, 0);
    expect_equal(scenario_status(s, "prefetch.dropped"), dropped);
    expect_equal(scenario_status(s, "waiting_requests"), 0);
    expect_between(scenario_status(s, "prefetch.sent"), 20, 600);
}

static void start_origin(void (*compose)(const char *, struct evbuffer *), unsigned capacity)
{
    s = scenario_new((struct overrides){0});
    origin = web_server_new(s);
    origin->compose = compose;
    char text[256];
    sprintf(text, "refresh = 0; mirrors = ({ name = \"m\"; url = \"%s\"; capacity = %u; });",
            origin->url, capacity);
    scenario_reload(s, (struct overrides){.origins = text});
}

static void respond(struct evbuffer *out, const char *type, const char *cache_control)
{
    char head[256];
    int size = sprintf(head,
                       "HTTP/1.0 200 OK\r\nContent-Type: %s\r\nCache-Control: %s\r\n"
                       "Content-Length: %zu\r\n\r\n",
                       type, cache_control, evbuffer_get_length(out));
    evbuffer_prepend(out, head, (size_t)size);
}

static void respond_with_bytes(struct evbuffer *out, size_t size, const char *path)
{
    uint8_t *bytes = scenario_content(size, 1);
    snprintf((char *)bytes, size, "%s", path);
    evbuffer_add(out, bytes, size);
    free(bytes);
    respond(out, "application/octet-stream", "max-age=600");
}

static void compose_gallery(const char *path, struct evbuffer *out)
{
    if (strcmp(path, "/gallery") != 0) {
        respond_with_bytes(out, 100, path);
        return;
    }
    evbuffer_add_printf(out, "<img src=//elsewhere.example/x><img src=%sabsolute>", origin->url);
    for (int i = 0; i < 400; i++)
        evbuffer_add_printf(out, "<img src=%d>", i);
    respond(out, "text/html", "max-age=600");
}

Test(prefetching, it_is_bounded_for_a_page_and_leaves_a_mirror_room_for_requests)
{
    start_origin(compose_gallery, 4);
    origin->delay = 0.1;
    browse("a", "gallery", 1.05);
    cr_expect_eq(origin->requests, 1 + 3 * 10);
    browse("a", "wanted", 20);
    expect_between(sum_of("wanted").last, 1.15, 1.17);
    cr_expect_eq(origin->requests, 2 + 255);
    cr_expect_eq(sum_of("absolute").passes, 1);
}

Test(prefetching, a_mirror_with_one_transfer_is_left_to_requests)
{
    start_origin(compose_gallery, 1);
    browse("a", "7", 1);
    browse("b", "gallery", 1);
    cr_expect_eq(origin->requests, 2);
    cr_expect_eq(sum_of("7").passes, 2);
}

enum {
    SEGMENT = 500000 /* bytes, for two seconds */
};

static int newest_segment(void)
{
    return 10 + (int)(scenario_now(s) / 2);
}

static void compose_stream(const char *path, struct evbuffer *out)
{
    if (strcmp(path, "/live.m3u8") == 0) {
        evbuffer_add_printf(out, "#EXTM3U\n#EXT-X-TARGETDURATION:2\n");
        for (int i = newest_segment() - 5; i <= newest_segment(); i++)
            evbuffer_add_printf(out, "#EXTINF:2,\n%d.ts\n", i);
        respond(out, "application/vnd.apple.mpegurl", "no-cache");
    } else if (strcmp(path, "/live.mpd") == 0) {
        evbuffer_add_printf(out,
                            "<MPD type='dynamic'><Period><AdaptationSet><SegmentTemplate "
                            "media='$RepresentationID$$Number$'><SegmentTimeline><S d='2' r='%d'/>"
                            "</SegmentTimeline></SegmentTemplate><Representation id='low'/>"
                            "<Representation id='high'/></AdaptationSet></Period></MPD>",
                            newest_segment() - 1);
        respond(out, "application/dash+xml", "no-cache");
    } else {
        respond_with_bytes(out, SEGMENT, path);
    }
}

Test(prefetching, a_live_stream_goes_out_once_for_ten_gateways_until_they_leave)
{
    start_origin(compose_stream, 4);
    for (int i = 0; i < 200; i++)
        browse((char[]){(char)('a' + i % 10), 0}, "live.m3u8", 0.2);
    for (int i = 11; i < 30; i++) {
        char name[16];
        sprintf(name, "%d.ts", i);
        expect_equal(copies_of(name, SEGMENT), 1);
        expect_between(sum_of(name).last - 2 * (i - 10), 0.4, 1.5);
    }
    double steady = scenario_sum(s, (struct filter){.from = 10, .until = 40}).bytes;
    expect_between(steady / (15 * SEGMENT), 1, 1.12);
    expect_equal(scenario_status(s, "prefetch.playlists"), 1);
    scenario_run(s, 10);
    unsigned requests = origin->requests;
    scenario_run(s, 10);
    cr_expect_eq(origin->requests, requests);
    expect_equal(scenario_status(s, "prefetch.playlists"), 0);
}

Test(prefetching, of_a_manifest_only_the_rendition_that_is_played_goes_out)
{
    start_origin(compose_stream, 4);
    browse("a", "live.mpd", 0.5);
    browse("a", "high8", 2);
    while (scenario_now(s) < 30) {
        scenario_ask(s, "USED /high%d client=a", newest_segment() - 1);
        scenario_run(s, 2);
    }
    cr_expect_eq(sum_of("high8").passes, 1);
    cr_expect_eq(sum_of("high24").passes, 1);
    cr_expect_eq(sum_of("low10").bytes + sum_of("low24").bytes, 0);
}

Test(prefetching, a_changed_file_follows_its_head_and_a_busy_one_every_ten_seconds)
{
    start((struct overrides){0});
    browse("a", "small.png", 1);
    scenario_put(s, "small.png", 2000, 2);
    scenario_run(s, 3);
    cr_expect_eq(sum_of("small.png").passes, 2);
    for (unsigned version = 3; version < 13; version++) {
        scenario_put(s, "small.png", 2000, version);
        scenario_run(s, 1.5);
    }
    cr_expect_eq(sum_of("small.png").passes, 3);
    scenario_run(s, 60);
    cr_expect_eq(sum_of("small.png").passes, 4);
}

Test(prefetching, a_change_that_a_request_finds_is_sent_once_even_if_it_asks_for_the_head)
{
    start_origin(NULL, 4);
    origin->size = 2000;
    browse("a", "page", 2);
    origin->version++;
    scenario_ask(s, "URL /page max-age=0 client=a");
    scenario_run(s, 2);
    cr_expect_eq(sum_of("page").passes, 2);
    origin->version++;
    scenario_ask(s, "URL /page max-age=0 want=head client=a");
    scenario_run(s, 2);
    cr_expect_eq(sum_of("page").passes, 3);
}

Test(prefetching, a_changed_body_does_not_follow_if_it_can_be_updated)
{
    start((struct overrides){0});
    scenario_put(s, "map.png", 100000, 1);
    browse("a", "map.png", 2);
    scenario_put(s, "map.png", 100000, 2);
    scenario_run(s, 15);
    cr_expect_eq(sum_of("map.png").passes, 1);
}

Test(prefetching, a_changed_body_does_not_follow_if_it_is_off)
{
    start((struct overrides){.origins = "prefetch = false;"});
    browse("a", "small.png", 1);
    scenario_put(s, "small.png", 2000, 2);
    scenario_run(s, 15);
    cr_expect_eq(sum_of("small.png").passes, 1);
}
