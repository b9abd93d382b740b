/* Seeded random histories, checked against a plain scan and against the books. */
#include "schedule/scheduler_internal.h"
#include "schedule_rig.h"

#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>

TestSuite(histories, .fini = rig_stop);

static unsigned short seed[3] = {7};

static unsigned draw(unsigned limit)
{
    return (unsigned)(erand48(seed) * limit);
}

static unsigned draw_page(void)
{
    return (unsigned)pow(RIG_PAGES, erand48(seed)) - 1;
}

static void draw_terms(unsigned page, uint32_t most_packets)
{
    rig_set_terms(page, (struct queue_terms){.packets = 1 + draw(most_packets),
                                             .announce_bytes = draw(2) * 300,
                                             .weight = 1 + draw(3),
                                             .known_rate = draw(4) == 0 ? erand48(seed) : 0});
}

/* How far the best page left waiting outranks the worst that holds a channel, as a ratio. */
static double worst_choice(const bool was_on_air[RIG_PAGES])
{
    double best_waiting = 0;
    double worst_chosen = INFINITY;
    for (unsigned page = 0; page < RIG_PAGES; page++) {
        const struct queue *queue = &rig.pages[page].queue;
        if (queue->place == PLACE_EMPTY)
            continue;
        double rank = rank_queue(&rig.scheduler->ranking, queue, was_on_air[page], rig.now).value;
        if (queue->place == PLACE_ON_AIR)
            worst_chosen = fmin(worst_chosen, rank);
        else
            best_waiting = fmax(best_waiting, rank);
    }
    return best_waiting / worst_chosen;
}

static void check_picks(enum policy policy, double discount, double tolerance)
{
    rig_start((struct scheduler_settings){
        .policy = policy, .discount = discount, .channels = 3, .slot_bytes = {1500, 1500, 1500}});
    for (unsigned page = 0; page < RIG_PAGES; page++)
        draw_terms(page, policy_sends_whole_pages(policy) ? 1 : 8);

    for (unsigned slot = 0; slot < 3000; slot++) {
        for (unsigned requests = draw(8); requests > 0; requests--)
            rig_request(draw_page(), 1);
        bool was_on_air[RIG_PAGES];
        for (unsigned page = 0; page < RIG_PAGES; page++)
            was_on_air[page] = rig.pages[page].queue.place == PLACE_ON_AIR;

        rig.now++;
        zones_begin_slot(rig.zones, rig.now);
        double ratio = worst_choice(was_on_air);
        if (ratio > 1 + tolerance)
            cr_assert_fail("%s passed over a rank %g times as high", policy_names[policy], ratio);
        zones_spend(rig.zones, 1, rig.now);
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
    struct rig_page *page = &rig.pages[number];
    int64_t waiting = (int64_t)queue_waiting(&page->queue);
    switch (draw(12)) {
    case 0:
        scheduler_cancel(rig.scheduler, &page->queue);
        return -waiting;
    case 1:
        scheduler_restart(rig.scheduler, &page->queue, rig.now);
        return 0;
    case 2:
        draw_terms(number, 60);
        return 0;
    case 3:
        page->missing = !page->missing && draw(3) == 0;
        scheduler_resume(rig.scheduler, &page->queue, rig.now);
        return 0;
    default:
        rig_request(number, 40);
        return 40;
    }
}

static void check_books(enum policy policy)
{
    struct scheduler_settings settings = {
        .policy = policy, .max_wait = draw(3) * 20, .channels = 1 + draw(5), .announce_every = 16};
    for (unsigned i = 0; i < settings.channels; i++)
        settings.slot_bytes[i] = 100 << draw(8);
    rig_start(settings);

    int64_t owed = 0;
    for (unsigned tick = 0; tick < 20000; tick++) {
        rig.now = tick / 2.0;
        owed += disturb(draw_page());
        if (tick % 2 == 0)
            zones_begin_slot(rig.zones, rig.now);
        zones_spend(rig.zones, 0.5, rig.now);
    }
    rig.now += 0.5;
    for (unsigned page = 0; page < RIG_PAGES; page++) {
        rig.pages[page].missing = false;
        scheduler_resume(rig.scheduler, &rig.pages[page].queue, rig.now);
    }
    rig_drain();

    for (unsigned page = 0; page < RIG_PAGES; page++)
        owed -= (int64_t)rig.pages[page].served;
    cr_expect_eq(owed, 0, "%s lost requests", policy_names[policy]);
    for (unsigned i = 0; i < settings.channels; i++)
        cr_expect(rig.bytes[i] <= rig.now * settings.slot_bytes[i] + RIG_PACKET + 300);
}

Test(histories, no_request_is_lost_and_no_channel_overspends)
{
    for (unsigned round = 0; round < 2 * POLICY_COUNT; round++)
        check_books(round % POLICY_COUNT);
}
