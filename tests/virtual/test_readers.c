/* Pages that are read while they arrive, at 10 Mbit/s and a round trip of 600 ms. */
#include "client/reader.h"
#include "tests/virtual/site.h"

#include <sys/param.h>
#include <unistd.h>

#define ROUND_TRIP 0.6
#define BYTES_PER_SECOND (10e6 / 8 * 1400 / 1448)

enum {
    SIZE = 12 * 1000 * 1000,
    PIECE = 16 * 1400
};

/* Reads all that it is given, and compares it with the page. */
struct viewer {
    struct reader *reader;
    bool paused;
    uint64_t read;
    double ready_at;
    double first_at;
    double last_at;
};

static struct scenario *s;
static struct site *sites[8];
static struct viewer viewers[8];
static uint8_t *content;

static void finish(void)
{
    for (size_t i = 0; i < 8; i++)
        reader_close(viewers[i].reader);
    for (size_t i = 0; i < 8 && sites[i]; i++)
        site_free(sites[i]);
    scenario_free(s);
    free(content);
}

TestSuite(readers, .fini = finish);

/* After a second, each site knows the channel and the round trip. */
static void start(const char *config, unsigned count, struct site_options options)
{
    s = scenario_new((struct overrides){.config = config});
    scenario_put(s, "page", SIZE, 1);
    content = scenario_content(SIZE, 1);
    options.link.delay = ROUND_TRIP / 2;
    double loss = options.link.loss;
    options.link.loss = 0;
    for (unsigned i = 0; i < count; i++)
        sites[i] = site_new(s, options);
    scenario_run(s, 1);
    for (unsigned i = 0; i < count; i++)
        sites[i]->host->link.loss = loss;
}

static void on_changed(void *arg)
{
    static uint8_t chunk[65536];
    struct viewer *viewer = arg;
    if (viewer->ready_at == 0 && reader_status(viewer->reader).state == READER_READY)
        viewer->ready_at = scenario_now(s);
    for (struct reader_bytes bytes;
         !viewer->paused && (bytes = reader_peek(viewer->reader)).size;) {
        size_t size = (size_t)MIN(bytes.size, sizeof chunk);
        cr_assert_eq(pread(bytes.fd, chunk, size, (off_t)bytes.offset), (ssize_t)size);
        cr_assert(memcmp(chunk, content + bytes.offset, size) == 0);
        reader_advance(viewer->reader, size);
        viewer->read += size;
        viewer->last_at = scenario_now(s);
        if (viewer->first_at == 0)
            viewer->first_at = viewer->last_at;
    }
}

static struct viewer *view(unsigned number, struct site *site, uint64_t position, uint64_t end,
                           bool whole)
{
    struct viewer *viewer = &viewers[number];
    struct output_path target = output_path_below(site->directory, "page");
    *viewer = (struct viewer){0};
    viewer->reader = reader_open(site->client, &(struct reader_options){.name = "page",
                                                                        .target = &target,
                                                                        .position = position,
                                                                        .end = end,
                                                                        .whole = whole,
                                                                        .changed = on_changed,
                                                                        .arg = viewer});
    cr_assert(viewer->reader);
    return viewer;
}

static void leave(struct viewer *viewer)
{
    reader_close(viewer->reader);
    viewer->reader = NULL;
}

static double air_bytes(void)
{
    return scenario_sum(s, (struct filter){0}).bytes;
}

Test(readers, head_puts_no_body_on_the_air)
{
    start(NULL, 1, (struct site_options){0});
    struct viewer *viewer = view(0, sites[0], 0, 0, false);
    scenario_run(s, 5);
    expect_between(viewer->ready_at - 1, ROUND_TRIP, ROUND_TRIP + 0.03);
    cr_expect_eq(reader_status(viewer->reader).announcement->version.size, SIZE);
    expect_between(air_bytes(), 1, 1500);
}

Test(readers, small_range_takes_a_round_trip_and_one_piece)
{
    start(NULL, 1, (struct site_options){0});
    struct viewer *viewer = view(0, sites[0], 7000000, 7000100, false);
    scenario_run(s, 5);
    cr_expect_eq(viewer->read, 100);
    expect_between(viewer->last_at - 1, ROUND_TRIP, ROUND_TRIP + 0.05);
    expect_between(air_bytes(), PIECE, 1.2 * PIECE);
}

Test(readers, stream_of_parts_fills_the_link_and_sends_nothing_twice)
{
    start(NULL, 1, (struct site_options){0});
    struct viewer *viewer = view(0, sites[0], 0, READER_TO_END, false);
    scenario_run(s, 15);
    cr_expect_eq(viewer->read, SIZE);
    expect_between(viewer->first_at - 1, ROUND_TRIP, ROUND_TRIP + 0.05);
    expect_between(viewer->last_at - viewer->first_at, 0, 1.03 * SIZE / BYTES_PER_SECOND);
    expect_between(air_bytes(), SIZE, 1.05 * SIZE);
    cr_expect(site_holds(sites[0], "page", SIZE, 1));
}

Test(readers, stream_of_parts_goes_on_through_loss)
{
    start(NULL, 1, (struct site_options){.link.loss = 0.02});
    struct viewer *viewer = view(0, sites[0], 0, READER_TO_END, false);
    scenario_run(s, 40);
    cr_expect_eq(viewer->read, SIZE);
    expect_between(viewer->last_at - 1, 0, 1.6 * SIZE / BYTES_PER_SECOND);
    expect_between(air_bytes(), SIZE, 1.12 * SIZE);
}

Test(readers, seek_does_not_wait_for_the_read_ahead)
{
    start(NULL, 1, (struct site_options){0});
    struct viewer *viewer = view(0, sites[0], 0, READER_TO_END, false);
    scenario_run(s, 4);
    leave(viewer);
    viewer = view(0, sites[0], 10000000, READER_TO_END, false);
    scenario_run(s, 2);
    expect_between(viewer->first_at - 5, ROUND_TRIP, ROUND_TRIP + 0.1);
}

Test(readers, reader_that_pauses_is_sent_one_window)
{
    start(NULL, 1, (struct site_options){0});
    view(0, sites[0], 0, READER_TO_END, false)->paused = true;
    scenario_run(s, 30);
    expect_between(air_bytes(), ROUND_TRIP * BYTES_PER_SECOND, 1.5 * ROUND_TRIP * BYTES_PER_SECOND);
    cr_expect_eq(sites[0]->noticed_at, 0, "%s", sites[0]->notice.text);
}

Test(readers, whole_page_streams_in_one_pass_that_a_get_shares)
{
    start(NULL, 2, (struct site_options){0});
    struct viewer *viewer = view(0, sites[0], 0, READER_TO_END, true);
    site_get(sites[1], "page", 0);
    scenario_run(s, 15);
    cr_expect(viewer->read == SIZE && sites[1]->saved == 1);
    expect_between(viewer->first_at - 1, ROUND_TRIP, ROUND_TRIP + 0.05);
    expect_between(air_bytes(), SIZE, 1.05 * SIZE);
}

static void stream_beside_get(double stream_at, double get_at, double most_copies)
{
    start(NULL, 2, (struct site_options){0});
    if (get_at <= stream_at)
        site_get(sites[1], "page", 0);
    scenario_run(s, stream_at);
    struct viewer *viewer = view(0, sites[0], 0, READER_TO_END, false);
    if (get_at > stream_at) {
        scenario_run(s, get_at);
        site_get(sites[1], "page", 0);
    }
    scenario_run(s, 30);
    cr_expect(viewer->read == SIZE && sites[1]->saved == 1);
    expect_between(air_bytes(), SIZE, most_copies * SIZE);
}

Test(readers, stream_of_parts_lets_a_pass_just_behind_it_catch_up)
{
    stream_beside_get(0, 0.6, 1.4);
}

Test(readers, stream_of_parts_that_catches_up_with_a_pass_stays_with_it)
{
    stream_beside_get(3, 0, 1.45);
}

Test(readers, late_reader_starts_promptly_and_shares_the_rest_of_the_pass)
{
    start(NULL, 2, (struct site_options){0});
    site_get(sites[1], "page", 0);
    scenario_run(s, 4);
    struct viewer *viewer = view(0, sites[0], 0, READER_TO_END, true);
    scenario_run(s, 25);
    cr_expect(viewer->read == SIZE && sites[1]->saved == 1);
    expect_between(viewer->first_at - 5, ROUND_TRIP, ROUND_TRIP + 0.1);
    expect_between(air_bytes(), SIZE, 1.5 * SIZE);
}

Test(readers, pass_skips_what_a_range_ahead_of_it_has_brought)
{
    start(NULL, 2, (struct site_options){0});
    site_get(sites[1], "page", 0);
    scenario_run(s, 1.5);
    struct viewer *viewer = view(0, sites[0], SIZE / 2, READER_TO_END, false);
    scenario_run(s, 25);
    cr_expect(viewer->read == SIZE / 2 && site_holds(sites[1], "page", SIZE, 1));
    expect_between(air_bytes(), SIZE, 1.1 * SIZE);
    expect_between(sites[1]->ended_at - 1, 0, ROUND_TRIP + 1.07 * SIZE / BYTES_PER_SECOND);
}

Test(readers, small_ranges_are_prompt_beside_readers_of_the_whole_page)
{
    start(NULL, 3, (struct site_options){0});
    struct viewer *first = view(0, sites[0], 0, READER_TO_END, true);
    scenario_run(s, 3);
    struct viewer *late = view(1, sites[1], 0, READER_TO_END, true);
    scenario_run(s, 1);
    const uint64_t starts[] = {11000000, 8500000, 7500000, 10000000};
    for (unsigned i = 0; i < 4; i++) {
        double asked_at = scenario_now(s);
        struct viewer *range =
            view(2 + i, sites[i % 2 ? 0 : 2], starts[i], starts[i] + 100000, false);
        scenario_run(s, 1.3);
        cr_expect_eq(range->read, 100000, "range %u", i);
        expect_between(range->last_at - asked_at, 0, 1.2);
        leave(range);
    }
    scenario_run(s, 20);
    cr_expect(first->read == SIZE && late->read == SIZE);
    expect_between(air_bytes(), SIZE, 1.45 * SIZE);
}

Test(readers, readers_that_start_apart_cost_little_more_than_downloads)
{
    start(NULL, 6, (struct site_options){0});
    for (unsigned i = 0; i < 6; i++) {
        view(i, sites[i], 0, READER_TO_END, true);
        scenario_run(s, 3);
    }
    scenario_run(s, 40);
    for (unsigned i = 0; i < 6; i++) {
        cr_expect_eq(viewers[i].read, SIZE);
        expect_between(viewers[i].first_at - (1 + 3 * i), ROUND_TRIP, 1);
        expect_between(viewers[i].last_at - (1 + 3 * i), 0, 2 * SIZE / BYTES_PER_SECOND);
    }
    /* Downloads would keep the pass going from the first start to one pass after the last. */
    expect_between(air_bytes(), SIZE, 1.1 * (15 * BYTES_PER_SECOND + SIZE));
}

Test(readers, readers_of_the_whole_page_share_their_repair)
{
    start(NULL, 8, (struct site_options){.link.loss = 0.03});
    for (unsigned i = 0; i < 8; i++)
        view(i, sites[i], 0, READER_TO_END, true);
    scenario_run(s, 8);
    for (unsigned i = 0; i < 8; i++)
        expect_between((double)viewers[i].read, SIZE / 6.0, SIZE);
    scenario_run(s, 20);
    for (unsigned i = 0; i < 8; i++)
        cr_expect_eq(viewers[i].read, SIZE);
    expect_between(air_bytes(), SIZE, 1.2 * SIZE);
}

Test(readers, page_leaves_the_air_when_its_last_reader_closes)
{
    start(NULL, 1, (struct site_options){0});
    view(0, sites[0], 0, READER_TO_END, true);
    view(1, sites[0], 0, READER_TO_END, true);
    scenario_run(s, 2);
    leave(&viewers[0]);
    scenario_run(s, 6);
    leave(&viewers[1]);
    scenario_run(s, 60);
    expect_between(scenario_sum(s, (struct filter){0}).last, 9, 9 + ROUND_TRIP / 2 + 0.05);
}

Test(readers, lease_is_kept_for_as_long_as_the_client_is_there)
{
    start(NULL, 1, (struct site_options){0});
    scenario_reload(s, (struct overrides){.rate = "1Mbit"});
    site_get(sites[0], "page", 0);
    scenario_run(s, 30);
    expect_equal((double)site_requests(sites[0], "GET", NULL, 0), 1);
    sites[0]->host->link.down = true;
    scenario_run(s, 30);
    expect_between(scenario_sum(s, (struct filter){0}).last, 31 + 7, 31 + 11);
}

Test(readers, reader_fails_when_the_page_changes_under_it)
{
    start(NULL, 1, (struct site_options){0});
    struct viewer *viewer = view(0, sites[0], 0, READER_TO_END, false);
    scenario_run(s, 2);
    scenario_put(s, "page", SIZE, 2);
    scenario_run(s, 8);
    struct reader_status status = reader_status(viewer->reader);
    cr_expect(status.state == READER_FAILED && strstr(status.error, "changed"), "%s", status.error);
}

Test(readers, copy_that_is_current_is_read_without_airtime)
{
    start(NULL, 1, (struct site_options){0});
    site_get(sites[0], "page", 0);
    scenario_run(s, 12);
    double before = air_bytes();
    struct viewer *viewer = view(0, sites[0], 5, 1005, false);
    scenario_run(s, 2);
    cr_expect(viewer->read == 1000 && reader_status(viewer->reader).unchanged);
    expect_equal(air_bytes(), before);
}

Test(readers, announcement_that_crossed_the_request_does_not_make_a_copy_current)
{
    start(NULL, 2, (struct site_options){0});
    site_get(sites[0], "page", 0);
    scenario_run(s, 12);
    view(0, sites[1], 0, 0, false);
    scenario_run(s, 0.45);
    scenario_put(s, "page", 1000, 2);
    struct viewer *viewer = view(1, sites[0], 0, 0, false);
    scenario_run(s, 3);
    cr_expect_eq(reader_status(viewer->reader).announcement->version.size, 1000);
}

Test(readers, page_without_room_is_not_sent_but_its_parts_are)
{
    start(NULL, 1, (struct site_options){.room = SIZE / 4});
    struct viewer *viewer = view(0, sites[0], 0, READER_TO_END, true);
    scenario_run(s, 2);
    struct reader_status status = reader_status(viewer->reader);
    cr_expect(status.state == READER_FAILED && strstr(status.error, "no room"), "%s", status.error);
    expect_equal(air_bytes(), 0);
    viewer = view(1, sites[0], 1000, READER_TO_END, false);
    scenario_run(s, 30);
    cr_expect_eq(viewer->read, SIZE - 1000);
    expect_between(air_bytes(), SIZE, 1.1 * SIZE);
}

#define COMPRESSED "pages = ( { match = \"*\"; compress = true; } );"

Test(readers, compressed_page_streams_and_seeks_through_loss)
{
    start(COMPRESSED, 2, (struct site_options){.link.loss = 0.05});
    struct viewer *range = view(0, sites[0], 7000000, 9000000, false);
    scenario_run(s, 10);
    struct viewer *whole = view(1, sites[1], 0, READER_TO_END, true);
    scenario_run(s, 20);
    cr_expect(range->read == 2000000 && whole->read == SIZE);
    expect_between(air_bytes(), 0, SIZE / 10.0);
}
