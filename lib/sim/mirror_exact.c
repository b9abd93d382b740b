#include "sim/mirrors.h"

#include <math.h>
#include <stdlib.h>

/* Sums over the states in which exactly one set of collections has jobs. */
struct sums {
    double weight;
    double cost;
};

/*
 * Under balanced fairness the weight of state x obeys
 * capacity(collections with jobs) * p(x) = sum of rate(i) * p(x less a job of i).
 * Summing that over the states of a set leaves a recursion over sets.
 */
static struct sums sum_set(const struct mirror_network *network, const struct sums *sums,
                           uint32_t set)
{
    double spare = mirror_network_capacity(network, set) - mirror_network_arrivals(network, set);
    struct sums sum = {0};
    double cost_rate = 0;
    for (unsigned i = 0; i < network->collection_count; i++) {
        if (!(set >> i & 1))
            continue;
        const struct mirror_balancer_collection *collection = &network->collections[i];
        const struct sums *without = &sums[set ^ 1U << i];
        sum.weight += collection->rate * without->weight / spare;
        sum.cost += collection->rate * (without->cost + collection->cost * without->weight) / spare;
        cost_rate += collection->rate * collection->cost;
    }
    sum.cost += cost_rate * sum.weight / spare;
    return sum;
}

bool mirror_exact_balanced(const struct mirror_network *network, double *cost)
{
    uint32_t sets = 1U << network->collection_count;
    struct sums *sums = calloc(sets, sizeof *sums);
    if (!sums)
        return false;
    struct sums total = sums[0] = (struct sums){.weight = 1};
    for (uint32_t set = 1; set < sets; set++) {
        sums[set] = sum_set(network, sums, set);
        total.weight += sums[set].weight;
        total.cost += sums[set].cost;
    }
    *cost = total.cost / total.weight;
    free(sums);
    return true;
}

/* The decision process for two queues, which turn jobs away at `side` - 1. */
struct grid {
    const struct mirror_balancer_collection *collections;
    double own[2]; /* the capacity that only this collection can use */
    double shared;
    size_t side;
    double *values;
    double *drifts;
};

/* The cost of a state, plus the rate at which the best choice changes its value. */
static double drift_at(const struct grid *grid, size_t first, size_t second)
{
    const size_t queued[2] = {first, second};
    const size_t strides[2] = {grid->side, 1};
    size_t here = first * grid->side + second;
    double drift = 0;
    double best_change = 0;
    for (unsigned i = 0; i < 2; i++) {
        drift += grid->collections[i].cost * (double)queued[i];
        if (queued[i] + 1 < grid->side)
            drift +=
                grid->collections[i].rate * (grid->values[here + strides[i]] - grid->values[here]);
        double change = queued[i] ? grid->values[here - strides[i]] - grid->values[here] : 0;
        drift += grid->own[i] * change;
        best_change = change < best_change ? change : best_change;
    }
    return drift + grid->shared * best_change;
}

/* Relative value iteration, as in section 5. The optimum lies between the extreme drifts. */
static double iterate(struct grid *grid, double event_rate)
{
    for (;;) {
        double least = INFINITY;
        double most = -INFINITY;
        for (size_t first = 0; first < grid->side; first++)
            for (size_t second = 0; second < grid->side; second++) {
                double drift = drift_at(grid, first, second);
                grid->drifts[first * grid->side + second] = drift;
                least = drift < least ? drift : least;
                most = drift > most ? drift : most;
            }
        if (most - least < 1e-5 * most)
            return (least + most) / 2;
        for (size_t state = 0; state < grid->side * grid->side; state++)
            grid->values[state] += (grid->drifts[state] - grid->drifts[0]) / event_rate;
    }
}

bool mirror_exact_has_optimum(const struct mirror_network *network)
{
    uint32_t busiest;
    return network->collection_count == 2 &&
           mirror_network_load(network, &busiest) <= MIRROR_EXACT_MAX_LOAD &&
           10 * fmin(mirror_network_capacity(network, 1), mirror_network_capacity(network, 2)) >=
               mirror_network_capacity(network, 3);
}

bool mirror_exact_optimum(const struct mirror_network *network, double *cost)
{
    const double neglected = 1e-6; /* about the chance of a queue that does not fit */
    uint32_t busiest;
    double capacity = mirror_network_capacity(network, 3);
    struct grid grid = {
        .collections = network->collections,
        .own = {capacity - mirror_network_capacity(network, 2),
                capacity - mirror_network_capacity(network, 1)},
        .side = 10 + (size_t)(log(neglected) / log(mirror_network_load(network, &busiest))),
    };
    grid.shared = capacity - grid.own[0] - grid.own[1];
    grid.values = calloc(2 * grid.side * grid.side, sizeof *grid.values);
    if (!grid.values)
        return false;
    grid.drifts = grid.values + grid.side * grid.side;
    *cost = iterate(&grid, capacity + mirror_network_arrivals(network, 3));
    free(grid.values);
    return true;
}
