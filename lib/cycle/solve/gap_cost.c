#include "cycle/solve/gap_cost.h"

#include "cycle/revalidator.h"

#include <stdlib.h>

/* Every server is worth using (theorem 3.1), but a slow one only after very many arrivals. */
enum {
    EXTRA_SERVER_GAP = 4096
};

struct gap_cost {
    struct cycle_problem problem; /* first, so that freeing it frees all */
    struct markov_arrivals arrivals;
    double rows[]; /* for each item, the factor of its staleness and then its step */
};

static size_t row_length(const struct markov_arrivals *arrivals)
{
    return 1 + markov_arrivals_step_size(arrivals);
}

/* A job is lost if the one before it on its server outlasts the gap (example 2.1). */
static double loss(const void *arg, uint32_t item, uint32_t gap)
{
    const struct gap_cost *costs = arg;
    const double *row = &costs->rows[item * row_length(&costs->arrivals)];
    return markov_arrivals_outlasted(&costs->arrivals, row + 1, gap);
}

/*
 * A copy is stale for all of a gap but ended / rate (remark 6.1). The gaps add up to the
 * same in any order (remark 3.3), so they are the base cost, and only the fresh time counts here.
 */
static double staleness(const void *arg, uint32_t item, uint32_t gap)
{
    const struct gap_cost *costs = arg;
    const double *row = &costs->rows[item * row_length(&costs->arrivals)];
    return -row[0] * markov_arrivals_ended(&costs->arrivals, row + 1, gap);
}

struct cycle_problem *gap_cost_new(enum gap_cost_kind kind, const struct gap_cost_item *items,
                                   uint32_t count, const struct markov_arrivals *arrivals)
{
    struct gap_cost *costs = malloc(sizeof *costs + count * row_length(arrivals) * sizeof(double));
    if (!costs)
        return NULL;
    bool pages = kind == GAP_COST_STALENESS;
    costs->arrivals = *arrivals;
    costs->problem = (struct cycle_problem){
        .count = count,
        .max_gap = REVALIDATOR_MAX_ROUNDS * count + (pages ? 0 : EXTRA_SERVER_GAP),
        .cost = pages ? staleness : loss,
        .arg = costs,
        .base_cost = pages ? 1 : 0,
    };

    double demand = 0;
    for (uint32_t i = 0; i < count; i++)
        demand += items[i].weight;
    for (uint32_t i = 0; i < count; i++) {
        double *row = &costs->rows[i * row_length(arrivals)];
        row[0] = pages ? items[i].weight / demand * arrivals->rate / items[i].measure : 0;
        markov_arrivals_prepare(arrivals, items[i].measure, row + 1);
    }
    return &costs->problem;
}
