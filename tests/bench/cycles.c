/*
 * The CPU time of single calls to the revalidator, the carousel and the balancer at full size. The
 * same calls are made in several rounds, and each counts at its fastest: interrupts are not theirs.
 */
#include "cycle/carousel_order.h"
#include "cycle/mirror_balancer.h"
#include "cycle/revalidator.h"
#include "util/prng.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum {
    PAGES = 100000,
    CALLS = 100000,
    ROUNDS = 3,
};

enum stage {
    REFRESH,
    REPLACE,
    PUSH,
    PICK,
    PICK_OUTDATED,
    STAGES
};

static const char *const stage_names[STAGES] = {"refresher: request, next, result",
                                                "refresher: remove, add", "carousel: update, next",
                                                "balancer: pick", "balancer: pick, table outdated"};

static struct prng prng;
static double times[STAGES][CALLS]; /* 0 until measured */

static double microseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

static void lap(enum stage stage, size_t call, double start)
{
    double time = microseconds() - start;
    if (times[stage][call] == 0 || time < times[stage][call])
        times[stage][call] = time;
}

static int ascending(const void *one, const void *other)
{
    double difference = *(const double *)one - *(const double *)other;
    return (difference > 0) - (difference < 0);
}

/* From 1 to `most`, with every order of magnitude as likely as any other. */
static double draw(double most)
{
    return pow(most, prng_uniform(&prng));
}

static void time_revalidator(struct revalidator *revalidator)
{
    static struct revalidator_page pages[PAGES];
    for (size_t i = 0; i < PAGES; i++)
        revalidator_add(revalidator, &pages[i], 0);
    for (size_t i = 0; i < PAGES; i++)
        revalidator_note_result(revalidator, &pages[i], true, 1e6 / draw(1e8));

    for (size_t i = 0; i < CALLS; i++) {
        double now = 1e6 + (double)i;
        struct revalidator_page *asked = &pages[(size_t)draw(PAGES) - 1];
        double start = microseconds();
        revalidator_note_request(revalidator, asked);
        revalidator_note_result(revalidator, revalidator_next(revalidator, now), i % 2, now);
        lap(REFRESH, i, start);
    }

    for (size_t i = 0; i < CALLS; i++) {
        double start = microseconds();
        revalidator_remove(revalidator, &pages[i % PAGES]);
        revalidator_add(revalidator, &pages[i % PAGES], 2e6);
        lap(REPLACE, i, start);
    }
}

static void time_carousel(struct carousel_order *carousel)
{
    static struct carousel_order_page pages[PAGES];
    for (size_t i = 0; i < PAGES; i++)
        carousel_order_add(carousel, &pages[i], draw(1e6), draw(1e9));

    for (size_t i = 0; i < CALLS; i++) {
        double weight = draw(1e6);
        double size = draw(1e9);
        double start = microseconds();
        carousel_order_update(carousel, &pages[i % PAGES], weight, size);
        carousel_order_next(carousel);
        lap(PUSH, i, start);
    }
}

static struct mirror_balancer *largest_balancer(void)
{
    double capacities[MIRROR_BALANCER_MAX_MIRRORS];
    struct mirror_balancer_collection collections[MIRROR_BALANCER_MAX_COLLECTIONS];
    for (size_t i = 0; i < MIRROR_BALANCER_MAX_MIRRORS; i++)
        capacities[i] = draw(16);
    for (size_t i = 0; i < MIRROR_BALANCER_MAX_COLLECTIONS; i++)
        collections[i] = (struct mirror_balancer_collection){draw(10), UINT64_MAX, draw(10)};
    return mirror_balancer_new(&(struct mirror_balancer_settings){
        MIRROR_BALANCER_MAX_MIRRORS, capacities, MIRROR_BALANCER_MAX_COLLECTIONS, collections, 0});
}

/* Every collection waits, and every mirror holds it. */
static void time_balancer(struct mirror_balancer *balancer, bool outdated)
{
    uint32_t queued[MIRROR_BALANCER_MAX_COLLECTIONS];
    for (size_t i = 0; i < MIRROR_BALANCER_MAX_COLLECTIONS; i++)
        queued[i] = (uint32_t)draw(16);
    for (unsigned i = 0; i < CALLS; i++) {
        mirror_balancer_set_up(balancer, 0, !outdated || i % 2);
        double start = microseconds();
        mirror_balancer_pick(balancer, 1 + i % (MIRROR_BALANCER_MAX_MIRRORS - 1), queued, i);
        lap(outdated ? PICK_OUTDATED : PICK, i, start);
    }
}

static bool run_round(void)
{
    prng = (struct prng){1};
    struct revalidator *revalidator = revalidator_new(0);
    struct carousel_order *carousel = carousel_order_new();
    struct mirror_balancer *balancer = largest_balancer();
    bool allocated = revalidator && carousel && balancer;
    if (allocated) {
        time_revalidator(revalidator);
        time_carousel(carousel);
        time_balancer(balancer, false);
        time_balancer(balancer, true);
    }
    revalidator_free(revalidator);
    carousel_order_free(carousel);
    mirror_balancer_free(balancer);
    return allocated;
}

int main(void)
{
    for (unsigned round = 0; round < ROUNDS; round++)
        if (!run_round())
            return EXIT_FAILURE;

    printf("%-34s %8s %8s\n", "microseconds", "median", "longest");
    for (enum stage stage = 0; stage < STAGES; stage++) {
        qsort(times[stage], CALLS, sizeof(double), ascending);
        printf("%-34s %8.1f %8.1f\n", stage_names[stage], times[stage][CALLS / 2],
               times[stage][CALLS - 1]);
    }
    return EXIT_SUCCESS;
}
