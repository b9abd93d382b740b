/* Builds a schedule slot by slot, giving the channels to the waiting pages that score highest. */
#include "plan/methods.h"

#include "plan/lagrangian.h"
#include "util/prng.h"

#include <stdlib.h>

struct candidate {
    uint32_t page;
    uint32_t oldest; /* its demands from this one wait, */
    uint32_t next;   /* and those from this one have not come yet */
    double waiting;  /* requests */
    double score;    /* for the rule to set */
};

/* Called for each slot in which a page waits. It may reorder the candidates. */
typedef void sweep_rule(void *arg, uint32_t slot, struct candidate *candidates, uint32_t count);

struct sweep {
    const struct instance *instance;
    struct candidate *candidates;
    uint32_t count;
    uint32_t *positions; /* of each page among the candidates; stale unless it is there */
    uint32_t admitted;
};

static void admit(struct sweep *sweep, uint32_t slot)
{
    const struct instance *instance = sweep->instance;
    for (uint32_t i = 0; i < sweep->count; i++)
        sweep->positions[sweep->candidates[i].page] = i;

    for (; sweep->admitted < instance->demand_count; sweep->admitted++) {
        uint32_t number = instance->by_time[sweep->admitted];
        const struct demand *demand = &instance->demands[number];
        if (demand->first > slot)
            break;
        uint32_t position = sweep->positions[demand->page];
        if (position >= sweep->count || sweep->candidates[position].page != demand->page) {
            position = sweep->count++;
            sweep->candidates[position] =
                (struct candidate){.page = demand->page, .oldest = number};
        }
        sweep->candidates[position].next = number + 1;
        sweep->candidates[position].waiting += demand->count;
    }
}

static bool outranks(const struct candidate *a, const struct candidate *b)
{
    if (a->score != b->score)
        return a->score > b->score;
    return a->waiting != b->waiting ? a->waiting > b->waiting : a->page < b->page;
}

static uint32_t take_best(struct sweep *sweep)
{
    struct candidate *best = sweep->candidates;
    for (uint32_t i = 1; i < sweep->count; i++)
        if (outranks(&sweep->candidates[i], best))
            best = &sweep->candidates[i];
    uint32_t page = best->page;
    *best = sweep->candidates[--sweep->count];
    return page;
}

/* Ties go to the page with more requests. */
static bool sweep_run(const struct instance *instance, sweep_rule *score, void *arg,
                      const struct progress *progress, struct solution *solution,
                      struct error *error)
{
    struct sweep sweep = {
        .instance = instance,
        .candidates = calloc(instance->page_count, sizeof *sweep.candidates),
        .positions = calloc(instance->page_count, sizeof *sweep.positions),
    };
    bool ok = sweep.candidates && sweep.positions;
    if (!ok)
        error_set(error, "out of memory");

    for (uint32_t slot = 0; ok && slot < instance->slot_count; slot++) {
        progress_report(progress, "scheduling", (double)slot / instance->slot_count);
        admit(&sweep, slot);
        if (sweep.count > 0)
            score(arg, slot, sweep.candidates, sweep.count);
        for (unsigned channel = 0; ok && channel < instance->channels && sweep.count > 0; channel++)
            ok = solution_add(solution, slot, take_best(&sweep), error);
    }
    free(sweep.candidates);
    free(sweep.positions);
    return ok;
}

struct lookahead {
    const struct instance *instance;
    enum lookahead_metric metric;
    uint32_t top; /* pages */
};

static int compare_waiting(const void *left, const void *right)
{
    const struct candidate *a = left;
    const struct candidate *b = right;
    return (a->waiting < b->waiting) - (a->waiting > b->waiting);
}

/* The paper is silent on a page that is not asked for again. Here the horizon stands in. */
static double slots_until_next(const struct instance *instance, const struct candidate *candidate,
                               uint32_t slot)
{
    const uint32_t *real = instance->real_slots;
    if (candidate->next == instance->page_starts[candidate->page + 1])
        return real[instance->slot_count - 1] + 1 - real[slot];
    return real[instance->demands[candidate->next].first] - real[slot];
}

static void score_by_lookahead(void *arg, uint32_t slot, struct candidate *candidates,
                               uint32_t count)
{
    const struct lookahead *rule = arg;
    double least_waiting = 0;
    if (count > rule->top) {
        qsort(candidates, count, sizeof *candidates, compare_waiting);
        least_waiting = candidates[rule->top - 1].waiting;
    }
    for (struct candidate *each = candidates; each < candidates + count; each++) {
        double n = rule->metric == LOOKAHEAD_C ? 1 : each->waiting;
        double c = rule->metric == LOOKAHEAD_N ? 1 : slots_until_next(rule->instance, each, slot);
        each->score = each->waiting >= least_waiting ? n * c : 0;
    }
}

bool lookahead_plan(const struct instance *instance, enum lookahead_metric metric,
                    double top_percent, const struct progress *progress, struct solution *solution,
                    struct error *error)
{
    double top = fmax(ceil(instance->page_count * top_percent / 100), instance->channels);
    struct lookahead rule = {instance, metric, (uint32_t)top};
    return sweep_run(instance, score_by_lookahead, &rule, progress, solution, error);
}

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
    return sweep_run(relaxation->lp.instance, score_by_shares, (void *)relaxation, progress,
                     solution, error);
}

bool rounding_at_random(const struct relaxation *relaxation, uint32_t seed,
                        const struct progress *progress, struct solution *solution,
                        struct error *error)
{
    struct random_rounding rounding = {relaxation, {seed}};
    return sweep_run(relaxation->lp.instance, score_at_random, &rounding, progress, solution,
                     error);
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
        done = sweep_run(instance, score_by_prices, &lagrangian, progress, solution, error);
    }
    lagrangian_release(&lagrangian);
    free(raised);
    return done;
}
