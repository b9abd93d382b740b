#include "plan/rounding.h"

#include "plan/lagrangian.h"
#include "util/prng.h"

#include <stdlib.h>

struct random_rounding {
    const struct relaxation *relaxation;
    struct prng prng;
};

/* The paper's z. */
static double accrued(const struct relaxation *relaxation, const struct candidate *candidate,
                      uint32_t slot)
{
    uint32_t since = relaxation->lp.instance->demands[candidate->oldest].first;
    double sum = 0;
    for (const struct share *share = relaxation_share_from(relaxation, candidate->page, since);
         share->page == candidate->page && share->slot <= slot; share++)
        sum += share->amount;
    return sum;
}

static void score_by_shares(void *arg, uint32_t slot, struct candidate *candidates, uint32_t count)
{
    /* Without the grid, the solver's rounding errors would settle what are really ties. */
    const double grid = 1e6;
    for (struct candidate *each = candidates; each < candidates + count; each++)
        each->score = round(grid * accrued(arg, each, slot));
}

/* In a race of exponential clocks, each wins in proportion to its rate. */
static void score_at_random(void *arg, uint32_t slot, struct candidate *candidates, uint32_t count)
{
    struct random_rounding *rounding = arg;
    for (struct candidate *each = candidates; each < candidates + count; each++)
        each->score =
            accrued(rounding->relaxation, each, slot) / prng_exponential(&rounding->prng, 1);
}

static void score_by_prices(void *arg, uint32_t slot, struct candidate *candidates, uint32_t count)
{
    for (struct candidate *each = candidates; each < candidates + count; each++)
        each->score = lagrangian_bid(arg, each->page, each->next, each->waiting, slot);
}

bool rounding_by_shares(const struct relaxation *relaxation, const struct progress *progress,
                        struct solution *solution, struct error *error)
{
    struct sweep_rule rule = {score_by_shares, (void *)relaxation};
    return sweep_run(relaxation->lp.instance, rule, progress, solution, error);
}

bool rounding_at_random(const struct relaxation *relaxation, uint32_t seed,
                        const struct progress *progress, struct solution *solution,
                        struct error *error)
{
    struct random_rounding rounding = {relaxation, {seed}};
    struct sweep_rule rule = {score_at_random, &rounding};
    return sweep_run(relaxation->lp.instance, rule, progress, solution, error);
}

bool rounding_by_prices(const struct instance *instance, const double *prices, double markup,
                        const struct progress *progress, struct solution *solution,
                        struct error *error)
{
    double *raised = calloc(instance->slot_count, sizeof *raised);
    if (!raised)
        return error_set(error, "out of memory");
    for (uint32_t slot = 0; slot < instance->slot_count; slot++)
        raised[slot] = markup * prices[slot];

    struct lagrangian lagrangian;
    bool done = lagrangian_init(&lagrangian, instance, raised, error);
    if (done) {
        lagrangian_solve(&lagrangian);
        struct sweep_rule rule = {score_by_prices, &lagrangian};
        done = sweep_run(instance, rule, progress, solution, error);
    }
    lagrangian_release(&lagrangian);
    free(raised);
    return done;
}
