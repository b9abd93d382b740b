#include "cycle/solve/cycle.h"

#include <math.h>
#include <stdlib.h>

/*
 * Whittle's relaxation. Let turns collide, but charge a price for each: an item then takes the gap
 * n that minimises (cost(n) + price) / n. At any price, the sum of these minima less the price is
 * a lower bound, and it is highest where the turns just fill the steps.
 */

/* An item's best gap at the two prices between which the search is, and at the one being tried. */
struct bracket {
    uint32_t low;
    uint32_t high;
    uint32_t tried;
};

struct relaxation {
    struct bracket *brackets;
    double price;
};

/* Whittle's index: the price at which gaps of n and n + 1 are equally good. */
static double index_at(const struct cycle_problem *problem, uint32_t item, uint32_t gap)
{
    double cost = problem->cost(problem->arg, item, gap);
    return gap * (problem->cost(problem->arg, item, gap + 1) - cost) - cost;
}

static uint32_t best_gap(const struct cycle_problem *problem, uint32_t item, struct bracket bracket,
                         double price)
{
    while (bracket.low < bracket.high) {
        uint32_t middle = (uint32_t)sqrt((double)bracket.low * bracket.high);
        if (index_at(problem, item, middle) >= price)
            bracket.high = middle;
        else
            bracket.low = middle + 1;
    }
    return bracket.low;
}

/* Prices have either sign and any magnitude, so the search halves a range of signed exponents. */
static double price_at(double position)
{
    const double least_exponent = -1000;
    return copysign(exp2(fabs(position) + least_exponent), position);
}

static struct relaxation relax(const struct cycle_problem *problem, uint32_t max_gap)
{
    struct bracket *brackets = calloc(problem->count, sizeof *brackets);
    if (!brackets)
        return (struct relaxation){0};
    for (uint32_t i = 0; i < problem->count; i++)
        brackets[i] = (struct bracket){.low = 1, .high = max_gap};

    double low = -1200;
    double high = 1200;
    while (high - low > 1e-11) {
        double middle = (low + high) / 2;
        double price = price_at(middle);
        double turns = 0;
        for (uint32_t i = 0; i < problem->count; i++) {
            brackets[i].tried = best_gap(problem, i, brackets[i], price);
            turns += 1.0 / brackets[i].tried;
        }
        bool too_cheap = turns >= 1;
        *(too_cheap ? &low : &high) = middle;
        for (uint32_t i = 0; i < problem->count; i++)
            *(too_cheap ? &brackets[i].low : &brackets[i].high) = brackets[i].tried;
    }
    return (struct relaxation){brackets, price_at(low)};
}

bool cycle_bound(const struct cycle_problem *problem, double *bound)
{
    struct relaxation relaxation = relax(problem, UINT32_MAX - 1);
    if (!relaxation.brackets)
        return false;
    *bound = -relaxation.price;
    for (uint32_t i = 0; i < problem->count; i++) {
        uint32_t gap = relaxation.brackets[i].low;
        *bound += (problem->cost(problem->arg, i, gap) + relaxation.price) / gap;
    }
    *bound += problem->base_cost;
    free(relaxation.brackets);
    return true;
}

/* Items with two equally good gaps mix them, so that the turns add up to exactly one a step. */
static void mix_gaps(const struct bracket *brackets, uint32_t count, double *gaps)
{
    double most = 0;
    double fewest = 0;
    for (uint32_t i = 0; i < count; i++) {
        most += 1.0 / brackets[i].low;
        fewest += 1.0 / brackets[i].high;
    }
    double share = most > fewest ? (1 - fewest) / (most - fewest) : 1;
    for (uint32_t i = 0; i < count; i++)
        gaps[i] = 1 / (share / brackets[i].low + (1 - share) / brackets[i].high);
}

double *cycle_ideal_gaps(const struct cycle_problem *problem)
{
    struct relaxation relaxation = relax(problem, problem->max_gap);
    double *gaps = relaxation.brackets ? calloc(problem->count, sizeof *gaps) : NULL;
    if (gaps)
        mix_gaps(relaxation.brackets, problem->count, gaps);
    free(relaxation.brackets);
    return gaps;
}

double cycle_round_robin(const struct cycle_problem *problem)
{
    double total = 0;
    for (uint32_t i = 0; i < problem->count; i++)
        total += problem->cost(problem->arg, i, problem->count);
    return problem->base_cost + total / problem->count;
}

enum cycle_status cycle_finish(const struct cycle_problem *problem, struct cycle *cycle)
{
    uint32_t *last = calloc(problem->count, sizeof *last);
    if (!last) {
        free(cycle->order);
        cycle->order = NULL;
        return CYCLE_NO_MEMORY;
    }
    for (uint32_t step = 0; step < cycle->length; step++)
        last[cycle->order[step]] = step;

    double total = 0;
    for (uint32_t step = cycle->length; step < 2 * cycle->length; step++) {
        uint32_t item = cycle->order[step - cycle->length];
        total += problem->cost(problem->arg, item, step - last[item]);
        last[item] = step;
    }
    cycle->cost = problem->base_cost + total / cycle->length;
    free(last);
    return CYCLE_FOUND;
}
