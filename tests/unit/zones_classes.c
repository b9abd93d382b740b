/* Planned pages and the carousel, as classes of traffic beside requests. */
#include "schedule/carousel_class.h"
#include "schedule/zones.h"
#include "util/prng.h"

#include <criterion/criterion.h>
#include <math.h>
#include <string.h>

enum {
    ZONES = 3,
    PAGES = 6,
    CHANNELS = 3,
    PACKET = 1000,
    LONGEST = 64, /* packets of a page whose receivers are followed */
    CLASSES = TRAFFIC_CAROUSEL + 1,
    RESULTS = TURN_CANCELLED + 1,
};

struct page {
    struct queue queue;
    struct carousel_entry entry;
    unsigned zone;
    uint32_t packets;
    bool pushed, missing;
    uint64_t sent, requested, served;
    double longest_wait;
    uint64_t lacked; /* the packets that its newest request has not heard */
};

static struct world {
    struct zones *zones;
    struct scheduler_settings settings;
    double now;
    double announce_bytes;
    struct page pages[ZONES][PAGES];
    const struct page *announced[ZONES][CHANNELS];
    const char *plan[CHANNELS]; /* the pages that are due, as letters */
    double bytes[CHANNELS][CLASSES];
    unsigned ends[CLASSES][RESULTS];
    unsigned planned;
    char air[256]; /* a letter for each packet: the page's, in lower case outside zone 0 */
    char positions[256];
} world;

static unsigned draw(struct prng *prng, unsigned below)
{
    return (unsigned)(prng_uniform(prng) * below);
}

static void record(struct page *page, uint32_t position)
{
    size_t length = strlen(world.air);
    if (length + 1 < sizeof world.air) {
        world.air[length] = (char)((page->zone ? 'a' : 'A') + (page - world.pages[page->zone]));
        world.positions[length] = (char)('0' + position % 10);
    }
    page->lacked &= ~(1ULL << position % LONGEST);
    page->sent++;
}

static struct burst_result on_send(void *context, const struct burst *burst)
{
    (void)context;
    struct page *page = (struct page *)burst->queue;
    const struct page **announced = &world.announced[page->zone][burst->channel];
    if (burst->zone != page->zone || burst->channel >= world.settings.channels ||
        !(zones_links(world.zones, page->zone) >> burst->channel & 1) || burst->budget <= 0 ||
        burst->packets == 0 || burst->position + burst->packets > page->packets ||
        (!burst->announce && *announced != page) ||
        (burst->class == TRAFFIC_CAROUSEL && !page->pushed))
        cr_assert_fail("a burst at %g breaks the contract", world.now);
    if (page->missing)
        return (struct burst_result){0};

    struct burst_result result = {.bytes = burst->announce ? world.announce_bytes : 0};
    *announced = page;
    do {
        record(page, burst->position + result.packets);
        result.bytes += PACKET;
    } while (++result.packets < burst->packets && result.bytes < burst->budget);
    world.bytes[burst->channel][burst->class] += result.bytes;
    return result;
}

static void on_served(void *context, const struct served *served)
{
    (void)context;
    struct page *page = (struct page *)served->queue;
    page->served += served->count;
    page->longest_wait = fmax(page->longest_wait, served->longest_wait);
    if (served->emptied && page->lacked)
        cr_assert_fail("a request counts as served at %g, but lacks packets", world.now);
}

static struct queue *next_planned(void *context, unsigned channel)
{
    (void)context;
    if (!world.plan[channel] || !*world.plan[channel])
        return NULL;
    world.planned++;
    return &world.pages[0][*world.plan[channel]++ - 'A'].queue;
}

static struct carousel_entry *entry_of(void *context, struct queue *queue)
{
    (void)context;
    return &((struct page *)queue)->entry;
}

static void on_turn_ended(void *context, const struct turn_end *end)
{
    (void)context;
    world.ends[end->class][end->result]++;
}

static void stop(void)
{
    zones_free(world.zones);
    world = (struct world){0};
}

/* Left at 0, there is one channel, and a channel carries one packet a slot. */
static void start(unsigned zones, struct scheduler_settings settings)
{
    stop();
    settings.discount = 1;
    settings.carousel_period = 20;
    settings.stall_timeout = 5;
    settings.channels += settings.channels == 0;
    for (unsigned i = 0; i < settings.channels; i++)
        if (settings.slot_bytes[i] == 0)
            settings.slot_bytes[i] = PACKET;
    world.settings = settings;
    world.zones = zones_new(&settings, ZONE_POLICY_DEFAULT,
                            &(struct scheduler_hooks){.send = on_send,
                                                      .served = on_served,
                                                      .next_planned = next_planned,
                                                      .carousel_entry = entry_of,
                                                      .turn_ended = on_turn_ended});
    for (unsigned zone = 0; zone < zones; zone++) {
        cr_assert(zones_add(world.zones, zone));
        zones_set_links(world.zones, zone, UINT64_MAX, 0);
    }
}

static struct scheduler *scheduler_of(const struct page *page)
{
    return zones_scheduler(world.zones, page->zone);
}

static struct page *make(unsigned zone, char letter, uint32_t packets)
{
    struct page *page = &world.pages[zone][letter - 'A'];
    page->zone = zone;
    page->packets = packets;
    scheduler_set_params(scheduler_of(page), &page->queue,
                         &(struct queue_params){packets, PACKET, world.announce_bytes, 1, 0},
                         world.now);
    return page;
}

static struct page *push(struct page *page)
{
    cr_assert(carousel_class_add(scheduler_of(page), &page->entry, &page->queue));
    carousel_class_update(scheduler_of(page), &page->entry, true);
    page->pushed = true;
    return page;
}

static void unpush(struct page *page)
{
    carousel_class_remove(scheduler_of(page), &page->entry);
    page->pushed = false;
}

static void lack_all(struct page *page)
{
    page->lacked = page->packets < LONGEST ? (1ULL << page->packets) - 1 : UINT64_MAX;
}

static struct page *request(struct page *page)
{
    if (!scheduler_request(scheduler_of(page), &page->queue, 1, world.now, world.now))
        cr_assert_fail("out of memory");
    page->requested++;
    lack_all(page);
    return page;
}

static void change(struct page *page)
{
    scheduler_restart(scheduler_of(page), &page->queue, world.now);
    if (page->pushed)
        carousel_class_update(scheduler_of(page), &page->entry, true);
    lack_all(page);
}

static void run(unsigned slots)
{
    for (; slots > 0; slots--) {
        zones_begin_slot(world.zones, world.now);
        zones_transmit(world.zones, 1, world.now);
        world.now++;
    }
}

TestSuite(classes, .fini = stop);

Test(classes, carousel_fills_all_idle_airtime_of_every_channel)
{
    start(1, (struct scheduler_settings){.channels = 2, .slot_bytes = {3 * PACKET, PACKET}});
    cr_expect(!zones_has_work(world.zones));
    struct page *page = push(make(0, 'A', 4));
    cr_expect(zones_has_work(world.zones) && queue_is_active(&page->queue));
    run(100);
    cr_expect_eq(world.bytes[0][TRAFFIC_CAROUSEL], 300 * PACKET);
    cr_expect_eq(world.bytes[1][TRAFFIC_CAROUSEL], 100 * PACKET);
    cr_expect_eq(world.ends[TRAFFIC_CAROUSEL][TURN_DONE], 100);
    run(1);
    unpush(page);
    cr_expect(!zones_has_work(world.zones) && !queue_is_active(&page->queue));
}

Test(classes, requests_get_all_but_the_share)
{
    for (unsigned percent = 0; percent <= 90; percent += 15) {
        start(1, (struct scheduler_settings){.carousel_share = percent / 100.0});
        push(make(0, 'A', 7));
        run(500); /* idle airtime does not count against the share that follows */
        struct page *asked = request(make(0, 'B', 100000));
        run(10000);
        double quantum = ceil(20 * percent / 100.0);
        double pushed = 10000 - (double)asked->sent;
        cr_expect(pushed >= 100.0 * percent - quantum && pushed <= 100.0 * percent + 1,
                  "%g at %u%%", pushed, percent);
        cr_expect_eq(world.pages[0][0].sent + asked->sent, 10500);
    }
}

Test(classes, request_that_joins_a_turn_keeps_what_follows)
{
    for (enum policy policy = 0; policy < POLICY_COUNT; policy++) {
        start(1, (struct scheduler_settings){.policy = policy, .carousel_share = 0.5});
        struct page *page = push(make(0, 'A', 8));
        run(3);
        request(page);
        run(2);
        request(page);
        run(8);
        cr_expect_str_eq(world.positions, "0123456701234");
        cr_expect_eq(page->served, 2);
        cr_expect_eq(page->longest_wait, 7);
    }
}

Test(classes, pushing_a_page_never_makes_a_request_for_it_slower)
{
    for (uint64_t seed = 0; seed < 400; seed++) {
        double waits[2];
        for (int pushed = 0; pushed < 2; pushed++) {
            struct prng prng = {seed};
            start(1, (struct scheduler_settings){.policy = draw(&prng, POLICY_COUNT),
                                                 .channels = 1 + draw(&prng, CHANNELS),
                                                 .carousel_share = 0.9 * prng_uniform(&prng)});
            struct page *page = make(0, 'A', 1 + draw(&prng, LONGEST));
            if (pushed)
                push(page);
            run(draw(&prng, 200));
            request(page);
            run(LONGEST);
            cr_assert_eq(page->served, 1);
            waits[pushed] = page->longest_wait;
        }
        cr_assert(waits[1] <= waits[0], "seed %d: %g, not %g", (int)seed, waits[1], waits[0]);
    }
}

Test(classes, pass_for_requests_or_a_plan_is_the_turn_in_the_carousel)
{
    for (int planned = 0; planned < 2; planned++) {
        start(1, (struct scheduler_settings){0});
        push(make(0, 'A', 2));
        push(make(0, 'B', 2));
        push(make(0, 'C', 2));
        run(6);
        if (planned)
            world.plan[0] = "B";
        else
            request(&world.pages[0][1]);
        run(8);
        cr_expect_str_eq(world.air + 6, "BBAACCBB");
    }
}

Test(classes, new_version_goes_within_a_long_page)
{
    start(2, (struct scheduler_settings){0});
    zones_set_links(world.zones, 1, 0, 0);
    struct page *alert = push(make(0, 'A', 2));
    struct page *other_zone = push(make(1, 'C', 1));
    run(2);
    push(make(0, 'B', 100));
    run(3);
    change(alert);
    run(4);
    zones_set_links(world.zones, 1, 1, world.now);
    change(other_zone);
    run(3);
    cr_expect_str_eq(world.air, "AABBBAABBcBB");
    cr_expect_str_eq(world.positions, "010120134056");
}

Test(classes, new_version_goes_on_when_the_page_that_it_interrupted_is_gone)
{
    start(1, (struct scheduler_settings){0});
    struct page *changed = push(make(0, 'A', 4));
    run(4);
    push(make(0, 'C', 1));
    run(1);
    struct page *interrupted = push(make(0, 'B', 100));
    run(2);
    change(changed);
    run(1);
    unpush(interrupted);
    run(3);
    cr_expect_str_eq(world.air, "AAAACBBAAAA");
    cr_expect_str_eq(world.positions, "01230010123");
}

Test(classes, third_change_ends_the_turn_and_the_priority)
{
    start(1, (struct scheduler_settings){0});
    struct page *changing = push(make(0, 'A', 9));
    run(1);
    push(make(0, 'B', 9));
    run(9);
    for (int i = 0; i < 3; i++) {
        run(2);
        cr_expect_eq(world.ends[TRAFFIC_CAROUSEL][TURN_FAILED], 0);
        change(changing);
    }
    cr_expect_eq(world.ends[TRAFFIC_CAROUSEL][TURN_FAILED], 1);
    cr_expect_str_eq(world.air, "ABBBBBBBBBAAAAAA");
    cr_expect_str_eq(world.positions, "0012345678120101");
    changing->missing = true; /* so that it fails again if it is next, and B goes on the air */
    while (world.pages[0][1].sent == 9)
        run(1);
    changing->missing = false;

    change(changing);
    run(3);
    cr_expect_str_eq(world.air + 16, "BBBB");
}

Test(classes, zones_alternate_and_a_turn_outlasts_its_link)
{
    start(2, (struct scheduler_settings){0});
    push(make(0, 'A', 2));
    push(make(1, 'B', 5));
    run(11);
    zones_set_links(world.zones, 1, 0, world.now);
    run(3);
    zones_set_links(world.zones, 1, 1, world.now);
    run(6);
    cr_expect_str_eq(world.air, "bAAbbbbAAbbAAAAbbbAA");
    cr_expect_str_eq(world.positions, "00112340101010123401");
}

Test(classes, planned_pages_go_first_and_whole_and_answer_requests)
{
    start(1, (struct scheduler_settings){.carousel_share = 0.9});
    request(make(0, 'A', 50));
    struct page *planned = make(0, 'B', 4);
    make(0, 'C', 2);
    run(2);
    push(make(0, 'D', 50));
    request(planned);
    world.plan[0] = "BC";
    run(6);
    cr_expect_str_eq(world.air, "AABBBBCC");
    cr_expect_eq(planned->served, 1);
    cr_expect_eq(planned->longest_wait, 3);
    cr_expect_eq(world.ends[TRAFFIC_PLANNED][TURN_DONE], 2);
}

Test(classes, page_planned_on_two_channels_goes_whole_on_each)
{
    start(1, (struct scheduler_settings){.channels = 2});
    make(0, 'A', 3);
    world.plan[0] = world.plan[1] = "A";
    run(5);
    cr_expect_str_eq(world.positions, "001122");
    cr_expect(!zones_has_work(world.zones));
}

Test(classes, planned_page_that_stalls_leaves_the_channel_to_requests_and_fails)
{
    start(1, (struct scheduler_settings){0});
    make(0, 'A', 3)->missing = true;
    make(0, 'B', 1);
    request(make(0, 'C', 50));
    world.plan[0] = "AB";
    run(8);
    cr_expect_str_eq(world.air, "CCCCCCBC");
    cr_expect_eq(world.ends[TRAFFIC_PLANNED][TURN_FAILED], 1);
}

Test(classes, planned_page_is_cancelled_with_its_page_or_its_channel)
{
    start(1, (struct scheduler_settings){.channels = 2});
    struct page *withdrawn = make(0, 'A', 9);
    struct page *on_second = make(0, 'B', 9);
    world.plan[0] = "A";
    world.plan[1] = "B";
    run(1);
    scheduler_cancel(scheduler_of(withdrawn), &withdrawn->queue);
    cr_expect_eq(world.ends[TRAFFIC_PLANNED][TURN_CANCELLED], 1);
    world.settings.channels = 1;
    zones_change(world.zones, &world.settings, ZONE_POLICY_DEFAULT, world.now);
    cr_expect_eq(world.ends[TRAFFIC_PLANNED][TURN_CANCELLED], 2);
    cr_expect(!zones_has_work(world.zones) && !queue_is_active(&on_second->queue));
}

static void do_something(struct prng *prng)
{
    struct page *page = &world.pages[draw(prng, ZONES)][draw(prng, PAGES)];
    switch (draw(prng, 12)) {
    case 0:
        page->pushed ? unpush(page) : (void)push(page);
        break;
    case 1:
        change(
            make(page->zone, (char)('A' + (page - world.pages[page->zone])), 1 + draw(prng, 30)));
        break;
    case 2:
        zones_set_links(world.zones, page->zone, draw(prng, 1 << CHANNELS), world.now);
        break;
    case 3:
        world.plan[draw(prng, CHANNELS)] = &"ABCA"[draw(prng, 4)];
        break;
    case 4:
        page->missing = !page->missing && draw(prng, 4) == 0;
        scheduler_resume(scheduler_of(page), &page->queue, world.now);
        break;
    default:
        request(page);
    }
}

static void drain_and_check(void)
{
    for (unsigned zone = 0; zone < ZONES; zone++) {
        zones_set_links(world.zones, zone, UINT64_MAX, world.now);
        for (struct page *page = world.pages[zone]; page < world.pages[zone] + PAGES; page++) {
            page->missing = false;
            scheduler_resume(scheduler_of(page), &page->queue, world.now);
            if (page->pushed)
                unpush(page);
        }
    }
    run(3000);
    cr_assert(!zones_has_work(world.zones));
    for (unsigned zone = 0; zone < ZONES; zone++)
        for (struct page *page = world.pages[zone]; page < world.pages[zone] + PAGES; page++)
            cr_assert(page->served == page->requested && !queue_is_active(&page->queue));
    const unsigned *ends = world.ends[TRAFFIC_PLANNED];
    cr_assert_eq(ends[TURN_DONE] + ends[TURN_FAILED], world.planned);
}

Test(classes, under_random_events_all_are_served_and_no_channel_exceeds_its_rate)
{
    for (uint64_t seed = 0; seed < 60; seed++) {
        struct prng prng = {seed};
        start(ZONES, (struct scheduler_settings){.policy = seed % POLICY_COUNT,
                                                 .channels = CHANNELS,
                                                 .slot_bytes = {700, 4000, 1500},
                                                 .max_wait = 40,
                                                 .announce_every = 8,
                                                 .carousel_share = 0.9 * prng_uniform(&prng)});
        world.announce_bytes = 100;
        for (unsigned i = 0; i < ZONES * PAGES; i++)
            make(i / PAGES, (char)('A' + i % PAGES), 1 + draw(&prng, 30));
        for (int slot = 0; slot < 2000; slot++) {
            do_something(&prng);
            run(1);
        }
        for (unsigned i = 0; i < CHANNELS; i++) {
            const double *bytes = world.bytes[i];
            cr_assert(bytes[0] + bytes[1] + bytes[2] <=
                      world.now * world.settings.slot_bytes[i] + PACKET + world.announce_bytes);
        }
        drain_and_check();
    }
}
