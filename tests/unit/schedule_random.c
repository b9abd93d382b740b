/* Seeded random histories, checked against a plain scan and against the books. */
#include "schedule/scheduler_internal.h"
#include "schedule_fixture.h"

#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>

TestSuite(histories, .fini = fixture_stop);

static unsigned short seed[3] = {7};

static unsigned draw(unsigned limit)
{
    return (unsigned)(erand48(seed) * limit);
}

static unsigned draw_page(void)
{
    return (unsigned)pow(FIXTURE_PAGES, erand48(seed)) - 1;
}

static void draw_params(unsigned page, uint32_t most_packets)
{
    fixture_set_params(page, (struct queue_params){.packets = 1 + draw(most_packets),
                                                   .announce_bytes = draw(2) * 300,
                                                   .weight = 1 + draw(3),
                                                   .known_rate = draw(4) == 0 ? erand48(seed) : 0});
}

/* How far the best page left waiting outranks the worst that holds a channel, as a ratio. */
static double worst_choice(const bool was_on_air[FIXTURE_PAGES])
{
    double best_waiting = 0;
    double worst_chosen = INFINITY;
    for (unsigned page = 0; page < FIXTURE_PAGES; page++) {
        const struct queue *queue = &fixture.pages[page].queue;
        if (queue->place == PLACE_EMPTY)
            continue;
        double rank =
            rank_queue(&fixture.scheduler->ranking, queue, was_on_air[page], fixture.now).value;
        if (queue->place == PLACE_ON_AIR)
            worst_chosen = fmin(worst_chosen, rank);
        else
            best_waiting = fmax(best_waiting, rank);
    }
    return best_waiting / worst_chosen;
}

static void check_picks(enum policy policy, double discount, double tolerance)
{
    fixture_start((struct scheduler_settings){
        .policy = policy, .discount = discount, .channels = 3, .slot_bytes = {1500, 1500, 1500}});
    for (unsigned page = 0; page < FIXTURE_PAGES; page++)
        draw_params(page, policy_sends_whole_pages(policy) ? 1 : 8);

    for (unsigned slot = 0; slot < 3000; slot++) {
        for (unsigned requests = draw(8); requests > 0; requests--)
            fixture_request(draw_page(), 1);
        bool was_on_air[FIXTURE_PAGES];
        for (unsigned page = 0; page < FIXTURE_PAGES; page++)
            was_on_air[page] = fixture.pages[page].queue.place == PLACE_ON_AIR;

        fixture.now++;
        zones_begin_slot(fixture.zones, fixture.now);
        double ratio = worst_choice(was_on_air);
        if (ratio > 1 + tolerance)
            cr_assert_fail("%s passed over a rank %g times as high", policy_names[policy], ratio);
        zones_transmit(fixture.zones, 1, fixture.now);
    }
}

Test(histories, the_pick_agrees_with_a_scan)
{
    /* Only the exact index, and the discounted ones, are curves that are followed in chords. */
    for (enum policy policy = 0; policy < POLICY_COUNT; policy++)
        check_picks(policy, 1, policy == POLICY_WHITTLE ? 0.03 : 1e-5);
    check_picks(POLICY_WHITTLE, 0.99, 0.01);
    check_picks(POLICY_WHITTLE_LIGHT, 0.99, 0.01);
}

/* Returns the change in the number of requests that must be served in the end. */
static int64_t disturb(unsigned number)
{
    struct fixture_page *page = &fixture.pages[number];
    int64_t waiting = (int64_t)queue_waiting(&page->queue);
    switch (draw(12)) {
    case 0:
        scheduler_cancel(fixture.scheduler, &page->queue);
        return -waiting;
    case 1:
        scheduler_restart(fixture.scheduler, &page->queue, fixture.now);
        return 0;
    case 2:
        draw_params(number, 60);
        return 0;
    case 3:
        page->missing = !page->missing && draw(3) == 0;
        scheduler_resume(fixture.scheduler, &page->queue, fixture.now);
        return 0;
    default:
        fixture_request(number, 40);
        return 40;
    }
}

static void check_books(enum policy policy)
{
    struct scheduler_settings settings = {
        .policy = policy, .max_wait = draw(3) * 20, .channels = 1 + draw(5), .announce_every = 16};
    for (unsigned i = 0; i < settings.channels; i++)
        settings.slot_bytes[i] = 100 << draw(8);
    fixture_start(settings);

    int64_t owed = 0;
    for (unsigned tick = 0; tick < 20000; tick++) {
        fixture.now = tick / 2.0;
        owed += disturb(draw_page());
        if (tick % 2 == 0)
            zones_begin_slot(fixture.zones, fixture.now);
        zones_transmit(fixture.zones, 0.5, fixture.now);
    }
    fixture.now += 0.5;
    for (unsigned page = 0; page < FIXTURE_PAGES; page++) {
        fixture.pages[page].missing = false;
        scheduler_resume(fixture.scheduler, &fixture.pages[page].queue, fixture.now);
    }
    fixture_drain();

    for (unsigned page = 0; page < FIXTURE_PAGES; page++)
        owed -= (int64_t)fixture.pages[page].served;
    cr_expect_eq(owed, 0, "%s lost requests", policy_names[policy]);
    for (unsigned i = 0; i < settings.channels; i++)
        cr_expect(fixture.bytes[i] <= fixture.now * settings.slot_bytes[i] + FIXTURE_PACKET + 300);
}

Test(histories, no_request_is_lost_and_no_channel_overspends)
{
    for (unsigned round = 0; round < 2 * POLICY_COUNT; round++)
        check_books(round % POLICY_COUNT);
}
