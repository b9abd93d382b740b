#include "cycle/carousel_order.h"
#include "sim/cycle_trial.h"

#include <math.h>
#include <stdlib.h>

/* In each half of the run. The first half lets the pages spread out. */
enum {
    TURNS_A_PAGE = 16,
    EXTRA_TURNS = 100000,
};

struct pushed {
    struct carousel_order_page handle;
    double started;
};

struct world {
    const struct cycle_trial_page *pages;
    uint32_t count;
    struct pushed *pushed;
    struct carousel_order *carousel;
    double now;
};

/* What the requests for a page that have come since its last start have waited, weighted. */
static double waited(const struct world *world, uint32_t number)
{
    double gap = world->now - world->pushed[number].started;
    return world->pages[number].weight * gap * gap / 2;
}

static double waited_in_open_gaps(const struct world *world)
{
    double total = 0;
    for (uint32_t i = 0; i < world->count; i++)
        total += waited(world, i);
    return total;
}

/* Returns the weighted number of requests that wait, on average. */
static double play_half(struct world *world)
{
    double start = world->now;
    double total = -waited_in_open_gaps(world);
    for (uint32_t turn = 0; turn < TURNS_A_PAGE * world->count + EXTRA_TURNS; turn++) {
        struct pushed *next = (struct pushed *)carousel_order_next(world->carousel);
        uint32_t number = (uint32_t)(next - world->pushed);
        total += waited(world, number);
        next->started = world->now;
        world->now += world->pages[number].measure;
    }
    return (total + waited_in_open_gaps(world)) / (world->now - start);
}

/* With shares p of the demand, no order waits less than (sum of sqrt(p size))^2 / 2. */
static struct cycle_trial measure(struct world *world)
{
    double weight = 0;
    double size = 0;
    double roots = 0;
    for (uint32_t i = 0; i < world->count; i++) {
        const struct cycle_trial_page *page = &world->pages[i];
        carousel_order_add(world->carousel, &world->pushed[i].handle, page->weight, page->measure);
        weight += page->weight;
        size += page->measure;
        roots += sqrt(page->weight * page->measure);
    }
    play_half(world);
    return (struct cycle_trial){.cost = play_half(world) / weight,
                                .round_robin = size / 2,
                                .bound = roots * roots / weight / 2};
}

bool cycle_trial_carousel(const struct cycle_trial_page *pages, uint32_t count,
                          struct cycle_trial *trial)
{
    struct world world = {.pages = pages,
                          .count = count,
                          .pushed = calloc(count, sizeof *world.pushed),
                          .carousel = carousel_order_new()};
    bool allocated = world.pushed && world.carousel;
    if (allocated)
        *trial = measure(&world);
    carousel_order_free(world.carousel);
    free(world.pushed);
    return allocated;
}
