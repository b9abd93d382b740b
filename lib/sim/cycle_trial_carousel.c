#include "cycle/carousel_order.h"
#include "sim/cycle_trial.h"

#include <math.h>
#include <stdlib.h>

/* In each half of the run. The first half lets the pages spread out. */
enum {
    TURNS_A_PAGE = 16,
    EXTRA_TURNS = 100000,
};

struct entry {
    struct carousel_order_page handle;
    double started;
};

struct simulation {
    const struct gap_cost_item *pages;
    uint32_t count;
    struct entry *entries;
    struct carousel_order *carousel;
    double now;
};

/* What the requests for a page that have come since its last start have waited, weighted. */
static double waited(const struct simulation *simulation, uint32_t number)
{
    double gap = simulation->now - simulation->entries[number].started;
    return simulation->pages[number].weight * gap * gap / 2;
}

static double waited_in_open_gaps(const struct simulation *simulation)
{
    double total = 0;
    for (uint32_t i = 0; i < simulation->count; i++)
        total += waited(simulation, i);
    return total;
}

/* Returns the weighted number of requests that wait, on average. */
static double run_half(struct simulation *simulation)
{
    double start = simulation->now;
    double total = -waited_in_open_gaps(simulation);
    for (uint32_t turn = 0; turn < TURNS_A_PAGE * simulation->count + EXTRA_TURNS; turn++) {
        struct entry *next = (struct entry *)carousel_order_next(simulation->carousel);
        uint32_t number = (uint32_t)(next - simulation->entries);
        total += waited(simulation, number);
        next->started = simulation->now;
        simulation->now += simulation->pages[number].measure;
    }
    return (total + waited_in_open_gaps(simulation)) / (simulation->now - start);
}

/* With shares p of the demand, no order waits less than (sum of sqrt(p size))^2 / 2. */
static struct cycle_trial measure(struct simulation *simulation)
{
    double weight = 0;
    double size = 0;
    double roots = 0;
    for (uint32_t i = 0; i < simulation->count; i++) {
        const struct gap_cost_item *page = &simulation->pages[i];
        carousel_order_add(simulation->carousel, &simulation->entries[i].handle, page->weight,
                           page->measure);
        weight += page->weight;
        size += page->measure;
        roots += sqrt(page->weight * page->measure);
    }
    run_half(simulation);
    return (struct cycle_trial){.cost = run_half(simulation) / weight,
                                .round_robin = size / 2,
                                .bound = roots * roots / weight / 2};
}

bool cycle_trial_carousel(const struct gap_cost_item *pages, uint32_t count,
                          struct cycle_trial *trial)
{
    struct simulation simulation = {.pages = pages,
                                    .count = count,
                                    .entries = calloc(count, sizeof *simulation.entries),
                                    .carousel = carousel_order_new()};
    bool allocated = simulation.entries && simulation.carousel;
    if (allocated)
        *trial = measure(&simulation);
    carousel_order_free(simulation.carousel);
    free(simulation.entries);
    return allocated;
}
