
#include "os/clock.h"
#include "plan/lagrangian.h"
#include "plan/methods.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* The search ends at the first limit. A slot costs about `steps_per_slot` of those steps. */
static const double most_rounds = 3000;
static const double most_steps = 3e9;
static const double steps_per_slot = 8;

/*
 * Tuned on web logs and Zipf traffic, from light load to overload. A price moves by the step size
 * times the excess load times the sum of itself and `price_floor` typical demands.
 */
static const double first_step_size = 1e-2;
static const double last_step_size = 5e-5;
static const double price_floor = 40;
static const double smoothing_windows[] = {4, 32, 256}; /* slots */
static const double smoothing_weight = 2;

struct subgradient {
    struct lagrangian *lagrangian;
    double *prices;
    double *excess;    /* of each slot: the part by which the pages exceed its capacity */
    double *direction; /* of each slot: the direction in which its price moves */
};

/*
 * Losing a slot delays all who wait by about one slot, so their number under a fair schedule is a
 * good first price. From zero, prices would spread along a backlog by only one slot a round.
 */
static bool guess_prices(const struct instance *instance, double *prices, struct error *error)
{
    struct solution solution = {0};
    const struct progress silent = {0};
    uint32_t *served = calloc(instance->page_count, sizeof *served);
    bool guessed =
        served && lookahead_plan(instance, LOOKAHEAD_N_TIMES_C, 100, &silent, &solution, error);

    for (size_t i = 0; guessed && i < solution.count; i++) {
        struct broadcast sent = solution.broadcasts[i];
        const struct demand *demand =
            &instance->demands[instance->page_starts[sent.page] + served[sent.page]];
        const struct demand *end = &instance->demands[instance->page_starts[sent.page + 1]];
        for (; demand < end && demand->first <= sent.slot; demand++, served[sent.page]++) {
            prices[demand->first] += demand->count / instance->channels;
            prices[sent.slot] -= demand->count / instance->channels;
        }
    }
    for (uint32_t slot = 1; slot < instance->slot_count; slot++)
        prices[slot] = fmax(prices[slot] + prices[slot - 1], 0);
    free(served);
    solution_release(&solution);
    return guessed;
}

/* The subgradient of the bound, without the parts that would only take a price below 0. */
static void find_excess(struct subgradient *subgradient)
{
    const struct instance *instance = subgradient->lagrangian->instance;
    const struct next_broadcast *best = subgradient->lagrangian->best;

    for (uint32_t slot = 0; slot < instance->slot_count; slot++)
        subgradient->excess[slot] = -1;
    for (uint32_t i = 0; i < instance->demand_count; i = best[i].next)
        subgradient->excess[best[i].slot] += 1.0 / instance->channels;
    for (uint32_t slot = 0; slot < instance->slot_count; slot++)
        if (subgradient->prices[slot] == 0 && subgradient->excess[slot] < 0)
            subgradient->excess[slot] = 0;
}

/*
 * Pages all move to whichever slot is a little cheaper, so the excess is spiky, while good prices
 * are smooth. Smoothed copies let whole stretches rise together. Capping the spikes instead, or a
 * filter that is not symmetric, would make the search converge below the maximum.
 */
static void find_direction(struct subgradient *subgradient)
{
    uint32_t count = subgradient->lagrangian->instance->slot_count;
    memcpy(subgradient->direction, subgradient->excess, count * sizeof *subgradient->direction);

    for (size_t i = 0; i < sizeof smoothing_windows / sizeof *smoothing_windows; i++) {
        double gain = 1 / smoothing_windows[i];
        double forward = 0;
        double backward = 0;
        for (uint32_t slot = 0, opposite = count - 1; slot < count; slot++, opposite--) {
            forward += gain * (subgradient->excess[slot] - forward);
            backward += gain * (subgradient->excess[opposite] - backward);
            subgradient->direction[slot] += smoothing_weight * forward;
            subgradient->direction[opposite] += smoothing_weight * backward;
        }
    }
}

static void move_prices(struct subgradient *subgradient, double step_size)
{
    const struct instance *instance = subgradient->lagrangian->instance;
    double least_scale = price_floor * instance->requests / instance->demand_count;
    /* No slot is worth more than all requests waiting to the end. This keeps prices finite. */
    double highest = instance->requests * instance->slot_count;

    for (uint32_t slot = 0; slot < instance->slot_count; slot++) {
        double price = subgradient->prices[slot];
        price += step_size * subgradient->direction[slot] * (price + least_scale);
        subgradient->prices[slot] = MIN(MAX(price, 0), highest);
    }
}

static double maximise_bound(struct subgradient *subgradient, double deadline,
                             const struct progress *progress, double *best_prices)
{
    const struct instance *instance = subgradient->lagrangian->instance;
    double best = instance->requests; /* the bound when all slots are free */
    memcpy(best_prices, subgradient->prices, instance->slot_count * sizeof *best_prices);
    double start = clock_now();
    double time_spent = 0; /* as a part of what there is */

    for (unsigned round = 0;; round++) {
        double steps =
            (double)subgradient->lagrangian->steps + steps_per_slot * round * instance->slot_count;
        double done = fmax(fmax(round / most_rounds, steps / most_steps), time_spent);
        if (done >= 1)
            return best;
        progress_report(progress, "bounding", done);

        double bound = lagrangian_solve(subgradient->lagrangian);
        if (bound > best) {
            best = bound;
            memcpy(best_prices, subgradient->prices, instance->slot_count * sizeof *best_prices);
        }
        find_excess(subgradient);
        find_direction(subgradient);
        move_prices(subgradient, first_step_size * pow(last_step_size / first_step_size, done));
        time_spent = deadline > start ? (clock_now() - start) / (deadline - start) : 1;
    }
}

bool subgradient_run(const struct instance *instance, double deadline,
                     const struct progress *progress, double *prices, double *bound,
                     struct error *error)
{
    struct lagrangian lagrangian;
    struct subgradient subgradient = {
        .lagrangian = &lagrangian,
        .prices = calloc(instance->slot_count, sizeof *subgradient.prices),
        .excess = calloc(instance->slot_count, sizeof *subgradient.excess),
        .direction = calloc(instance->slot_count, sizeof *subgradient.direction),
    };
    bool ready = lagrangian_init(&lagrangian, instance, subgradient.prices, error) &&
                 subgradient.prices && subgradient.excess && subgradient.direction &&
                 guess_prices(instance, subgradient.prices, error);
    if (ready)
        *bound = maximise_bound(&subgradient, deadline, progress, prices);
    lagrangian_release(&lagrangian);
    free(subgradient.prices);
    free(subgradient.excess);
    free(subgradient.direction);
    return ready || error_set(error, "out of memory");
}
