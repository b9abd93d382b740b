#include "cycle/revalidator.h"
#include "cycle/solve/cycle.h"
#include "sim/cycle_trial.h"
#include "util/prng.h"

#include <stdlib.h>

enum {
    REQUESTS_A_TURN = 4,
    TURNS_A_PAGE = 2 * REVALIDATOR_TIMEOUT, /* in each half of the run */
    EXTRA_TURNS = 20000,
};

struct copy {
    struct revalidator_page handle;
    double cumulative; /* the weight of this page and all before it */
    double checked;
};

struct world {
    const struct cycle_trial_page *pages;
    uint32_t count;
    double budget;
    struct copy *copies;
    struct revalidator *revalidator;
    struct prng prng;
};

static double total_weight(const struct world *world)
{
    return world->copies[world->count - 1].cumulative;
}

/* The expected time for which a copy stays fresh during a gap, times its share of the demand. */
static double fresh_time(const struct world *world, uint32_t number, double gap)
{
    const struct cycle_trial_page *page = &world->pages[number];
    return page->weight / total_weight(world) * -expm1(-page->measure * gap) / page->measure;
}

static double gap_cost(const void *context, uint32_t item, uint32_t gap)
{
    const struct world *world = context;
    return -fresh_time(world, item, gap / world->budget) * world->budget;
}

static struct copy *draw_request(struct world *world)
{
    double point = prng_uniform(&world->prng) * total_weight(world);
    struct copy *first = world->copies;
    for (uint32_t count = world->count; count > 1; count -= count / 2)
        first += first[count / 2 - 1].cumulative <= point ? count / 2 : 0;
    return first;
}

/* Returns the fresh time of the gap that this ends. */
static double play_turn(struct world *world, double now)
{
    for (unsigned i = 0; i < REQUESTS_A_TURN; i++)
        revalidator_note_request(world->revalidator, &draw_request(world)->handle);

    struct copy *copy = (struct copy *)revalidator_next(world->revalidator, now);
    uint32_t number = (uint32_t)(copy - world->copies);
    double gap = now - copy->checked;
    bool changed = prng_exponential(&world->prng, world->pages[number].measure) < gap;
    revalidator_note_result(world->revalidator, &copy->handle, changed, now);
    copy->checked = now;
    return fresh_time(world, number, gap);
}

static double fresh_time_of_open_gaps(const struct world *world, double now)
{
    double fresh = 0;
    for (uint32_t i = 0; i < world->count; i++)
        fresh += fresh_time(world, i, now - world->copies[i].checked);
    return fresh;
}

static double measure_staleness(struct world *world)
{
    uint32_t half = TURNS_A_PAGE * world->count + EXTRA_TURNS;
    double duration = half / world->budget;
    for (uint32_t turn = 1; turn <= half; turn++)
        play_turn(world, turn / world->budget);

    double fresh = -fresh_time_of_open_gaps(world, duration);
    for (uint32_t turn = half + 1; turn <= 2 * half; turn++)
        fresh += play_turn(world, turn / world->budget);
    return 1 - (fresh + fresh_time_of_open_gaps(world, 2 * duration)) / duration;
}

bool cycle_trial_revalidator(const struct cycle_trial_page *pages, uint32_t count, double budget,
                             uint64_t seed, struct cycle_trial *trial)
{
    struct world world = {.pages = pages,
                          .count = count,
                          .budget = budget,
                          .copies = calloc(count, sizeof *world.copies),
                          .revalidator = revalidator_new(0),
                          .prng = {seed}};
    bool done = world.copies && world.revalidator;
    if (done) {
        double cumulative = 0;
        for (uint32_t i = 0; i < count; i++) {
            world.copies[i].cumulative = cumulative += pages[i].weight;
            revalidator_add(world.revalidator, &world.copies[i].handle, 0);
        }
        struct cycle_problem problem = {
            .count = count, .max_gap = count, .cost = gap_cost, .context = &world, .base_cost = 1};
        trial->cost = measure_staleness(&world);
        trial->round_robin = cycle_round_robin(&problem);
        done = cycle_bound(&problem, &trial->bound);
    }
    revalidator_free(world.revalidator);
    free(world.copies);
    return done;
}
