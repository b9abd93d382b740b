#include "cycle/solve/gap_cost.h"
#include "util/prng.h"

#include <criterion/criterion.h>
#include <stdlib.h>

typedef enum cycle_status method(const struct cycle_problem *problem, struct cycle *cycle);

static struct cycle_problem *costs_for(enum gap_cost_kind kind, const struct gap_cost_item *items,
                                       uint32_t count)
{
    struct markov_arrivals poisson = {.phases = 1, .silent = {{-1}}, .arriving = {{1}}};
    cr_assert(markov_arrivals_solve(&poisson));
    struct cycle_problem *costs = gap_cost_new(kind, items, count, &poisson);
    cr_assert(costs);
    return costs;
}

static struct cycle_problem *draw_costs(struct prng *prng, enum gap_cost_kind kind, uint32_t count)
{
    struct gap_cost_item items[CYCLE_EXACT_MAX_ITEMS];
    for (uint32_t i = 0; i < count; i++) {
        items[i].weight = pow(3, prng_uniform(prng));
        items[i].measure = (kind == GAP_COST_LOSS ? 0.5 : 0.02) * pow(8, prng_uniform(prng));
    }
    return costs_for(kind, items, count);
}

/* The result has no order. */
static struct cycle find(method *search, const struct cycle_problem *costs)
{
    struct cycle cycle = {0};
    cr_assert(search(costs, &cycle) == CYCLE_FOUND);
    free(cycle.order);
    return (struct cycle){.length = cycle.length, .cost = cycle.cost};
}

/* Tries every order of three items with this length. */
static double least_by_trying(const struct cycle_problem *problem, uint32_t length)
{
    double least = INFINITY;
    for (uint32_t code = 0; code < (uint32_t)lround(pow(3, length)); code++) {
        uint32_t order[16];
        unsigned seen = 0;
        for (uint32_t step = 0, rest = code; step < length; step++, rest /= 3) {
            order[step] = rest % 3;
            seen |= 1U << order[step];
        }
        double total = 0;
        for (uint32_t step = 0; step < length; step++) {
            uint32_t gap = 1;
            while (order[(step + gap) % length] != order[step])
                gap++;
            total += problem->cost(problem->arg, order[step], gap);
        }
        if (seen == 7)
            least = fmin(least, problem->base_cost + total / length);
    }
    return least;
}

Test(cycle, gains_a_turn_for_the_faster_server_at_each_threshold)
{
    const double thresholds[] = {2.4142, 4.8533, 9.1407, 16.7712};
    for (uint32_t i = 0; i < 8; i++) {
        double rate = thresholds[i / 2] + (i % 2 ? 1e-4 : -1e-4);
        struct cycle_problem *costs =
            costs_for(GAP_COST_LOSS, (struct gap_cost_item[]){{1, 1}, {1, rate}}, 2);
        cr_expect(find(cycle_exact, costs).length == 2 + i / 2 + i % 2);
        cr_expect(find(cycle_local, costs).length == 2 + i / 2 + i % 2);
        free(costs);
    }
}

Test(cycle, exact_is_the_best_of_all_short_orders)
{
    struct prng prng = {1};
    const uint32_t longest = 8;
    unsigned matched = 0;
    for (unsigned i = 0; i < 20; i++) {
        struct cycle_problem *costs = draw_costs(&prng, i % 2, 3);
        struct cycle exact = find(cycle_exact, costs);
        double least = INFINITY;
        for (uint32_t length = 3; length <= longest; length++)
            least = fmin(least, least_by_trying(costs, length));
        cr_expect(exact.cost <= least + 1e-12);
        cr_expect(exact.length > longest || exact.cost >= least - 1e-12);
        matched += exact.length <= longest;
        free(costs);
    }
    cr_expect(matched >= 10);
}

Test(cycle, methods_lie_between_the_bound_and_round_robin)
{
    struct prng prng = {2};
    for (uint32_t i = 0; i < 20; i++) {
        uint32_t count = 1 + i % 5;
        struct cycle_problem *costs = draw_costs(&prng, i % 2, count);
        double bound = 0;
        cr_assert(cycle_bound(costs, &bound));
        double exact = find(cycle_exact, costs).cost;
        double index = find(cycle_index, costs).cost;
        cr_expect(bound <= exact + 1e-12 && exact <= index + 1e-12);
        cr_expect(index <= cycle_round_robin(costs));
        if (count == 2)
            cr_expect_float_eq(find(cycle_local, costs).cost, exact, 1e-12);
        free(costs);
    }
}

Test(cycle, a_page_that_is_best_left_out_still_has_its_turn)
{
    struct cycle_problem *costs =
        costs_for(GAP_COST_STALENESS, (struct gap_cost_item[]){{1, 0.5}, {1, 1000}}, 2);
    cr_expect(find(cycle_exact, costs).length == costs->max_gap);
    free(costs);
}

Test(arrivals, two_phases_in_a_row_give_erlang_gaps)
{
    struct markov_arrivals erlang = {
        .phases = 2, .silent = {{-2, 2}, {0, -2}}, .arriving = {{0, 0}, {2, 0}}};
    cr_assert(markov_arrivals_solve(&erlang));
    cr_expect_float_eq(erlang.rate, 1, 1e-15);

    double step[6];
    markov_arrivals_prepare(&erlang, 3, step);
    for (uint32_t count = 1; count < 20; count++) {
        cr_expect_float_eq(markov_arrivals_outlasted(&erlang, step, count) / pow(0.4, 2 * count), 1,
                           1e-12);
        cr_expect_float_eq(markov_arrivals_ended(&erlang, step, count), 1 - pow(0.4, 2 * count),
                           1e-12);
    }
    markov_arrivals_prepare(&erlang, 1e-15, step);
    cr_expect_float_eq(markov_arrivals_ended(&erlang, step, 7) / 7e-15, 1, 1e-9);
}

Test(arrivals, a_phase_out_of_reach_is_refused)
{
    struct markov_arrivals never_entered = {
        .phases = 2, .silent = {{-1, 0}, {1, -2}}, .arriving = {{1, 0}, {0, 1}}};
    struct markov_arrivals never_left = {
        .phases = 2, .silent = {{-2, 1}, {0, -1}}, .arriving = {{1, 0}, {0, 1}}};
    cr_expect(!markov_arrivals_solve(&never_entered) && !markov_arrivals_solve(&never_left));
}
