#include "cycle/revalidator.h"
#include "cycle/solve/cycle.h"
#include "sim/cycle_trial.h"
#include "util/prng.h"

#include <stdlib.h>

enum {
    REQUESTS_A_TURN = 4,
    TURNS_A_PAGE = 2 * REVALIDATOR_MAX_ROUNDS, /* in each half of the run */
    EXTRA_TURNS = 20000,
};

struct cached_page {
    struct revalidator_page handle;
    double cumulative; /* the weight of this page and all before it */
    double checked;
};

struct simulation {
    const struct gap_cost_item *pages;
    uint32_t count;
    double budget;
    struct cached_page *cache;
    struct revalidator *revalidator;
    struct prng prng;
};

static double total_weight(const struct simulation *simulation)
{
    return simulation->cache[simulation->count - 1].cumulative;
}

/* The expected time for which a copy stays fresh during a gap, times its share of the demand. */
static double fresh_time(const struct simulation *simulation, uint32_t number, double gap)
{
    const struct gap_cost_item *page = &simulation->pages[number];
    return page->weight / total_weight(simulation) * -expm1(-page->measure * gap) / page->measure;
}

static double gap_cost(const void *arg, uint32_t item, uint32_t gap)
{
    const struct simulation *simulation = arg;
    return -fresh_time(simulation, item, gap / simulation->budget) * simulation->budget;
}

static struct cached_page *draw_request(struct simulation *simulation)
{
    double point = prng_uniform(&simulation->prng) * total_weight(simulation);
    struct cached_page *first = simulation->cache;
    for (uint32_t count = simulation->count; count > 1; count -= count / 2)
        first += first[count / 2 - 1].cumulative <= point ? count / 2 : 0;
    return first;
}

/* Returns the fresh time of the gap that this ends. */
static double run_turn(struct simulation *simulation, double now)
{
    for (unsigned i = 0; i < REQUESTS_A_TURN; i++)
        revalidator_note_request(simulation->revalidator, &draw_request(simulation)->handle);

    struct cached_page *cached =
        (struct cached_page *)revalidator_next(simulation->revalidator, now);
    uint32_t number = (uint32_t)(cached - simulation->cache);
    double gap = now - cached->checked;
    bool changed = prng_exponential(&simulation->prng, simulation->pages[number].measure) < gap;
    revalidator_note_result(simulation->revalidator, &cached->handle, changed, now);
    cached->checked = now;
    return fresh_time(simulation, number, gap);
}

static double fresh_time_of_open_gaps(const struct simulation *simulation, double now)
{
    double fresh = 0;
    for (uint32_t i = 0; i < simulation->count; i++)
        fresh += fresh_time(simulation, i, now - simulation->cache[i].checked);
    return fresh;
}

static double measure_staleness(struct simulation *simulation)
{
    uint32_t half = TURNS_A_PAGE * simulation->count + EXTRA_TURNS;
    double duration = half / simulation->budget;
    for (uint32_t turn = 1; turn <= half; turn++)
        run_turn(simulation, turn / simulation->budget);

    double fresh = -fresh_time_of_open_gaps(simulation, duration);
    for (uint32_t turn = half + 1; turn <= 2 * half; turn++)
        fresh += run_turn(simulation, turn / simulation->budget);
    return 1 - (fresh + fresh_time_of_open_gaps(simulation, 2 * duration)) / duration;
}

bool cycle_trial_revalidator(const struct gap_cost_item *pages, uint32_t count, double budget,
                             uint64_t seed, struct cycle_trial *trial)
{
    struct simulation simulation = {.pages = pages,
                                    .count = count,
                                    .budget = budget,
                                    .cache = calloc(count, sizeof *simulation.cache),
                                    .revalidator = revalidator_new(0),
                                    .prng = {seed}};
    bool done = simulation.cache && simulation.revalidator;
    if (done) {
        double cumulative = 0;
        for (uint32_t i = 0; i < count; i++) {
            simulation.cache[i].cumulative = cumulative += pages[i].weight;
            revalidator_add(simulation.revalidator, &simulation.cache[i].handle, 0);
        }
        struct cycle_problem problem = {
            .count = count, .max_gap = count, .cost = gap_cost, .arg = &simulation, .base_cost = 1};
        trial->cost = measure_staleness(&simulation);
        trial->round_robin = cycle_round_robin(&problem);
        done = cycle_bound(&problem, &trial->bound);
    }
    revalidator_free(simulation.revalidator);
    free(simulation.cache);
    return done;
}
