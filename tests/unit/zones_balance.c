#include "schedule/balance.h"
#include "util/prng.h"

#include <criterion/criterion.h>
#include <string.h>

struct problem {
    unsigned zones;
    unsigned channels;
    uint64_t reach[MATCHING_MAX];
    double backlogs[MATCHING_MAX];
};

/* The paper's index. Idle channels serve a dummy queue, which so falls below 0. */
static double imbalance(const double *left, unsigned zones, unsigned idle)
{
    double sum = 0;
    for (unsigned i = 0; i < zones; i++) {
        sum += left[i] + idle;
        for (unsigned j = 0; j < i; j++)
            sum += fabs(left[i] - left[j]);
    }
    return sum;
}

static struct matching matching_of(const struct problem *problem)
{
    struct matching matching = {.zones = bitset_below(problem->zones),
                                .free = bitset_below(problem->channels)};
    memcpy(matching.reach, problem->reach, sizeof matching.reach);
    return matching;
}

/* Checks that the answer is feasible and wastes no channel, and returns its index. */
static double solve(const struct problem *problem, enum balance_rule rule,
                    struct matching *matching)
{
    struct prng prng = {problem->reach[0]};
    double draws[MATCHING_MAX];
    for (unsigned channel = 0; channel < MATCHING_MAX; channel++)
        draws[channel] = prng_uniform(&prng);
    struct problem after = *problem;
    *matching = matching_of(problem);
    balance_assign(rule, matching, after.backlogs, draws);

    bool sound = (matching->free ^ matching->taken) == bitset_below(problem->channels);
    for (unsigned zone = 0; zone < problem->zones; zone++) {
        uint64_t given = 0;
        for (uint64_t rest = matching->taken; rest;) {
            unsigned channel = bitset_pop(&rest);
            given |= (uint64_t)(matching->zone_of[channel] == zone) << channel;
        }
        double left = after.backlogs[zone];
        sound &= !(given & ~problem->reach[zone]) &&
                 left == problem->backlogs[zone] - bitset_count(given) && left >= 0 &&
                 (left == 0 || !(problem->reach[zone] & matching->free));
    }
    if (!sound)
        cr_assert_fail("%s broke its contract", balance_rule_names[rule]);
    return imbalance(after.backlogs, problem->zones, bitset_count(matching->free));
}

/* Counts through every choice of a zone, or of none, for each channel. */
static double least_imbalance(const struct problem *problem)
{
    double least = INFINITY;
    unsigned choices = (unsigned)pow(problem->zones + 1, problem->channels);
    for (unsigned choice = 0; choice < choices; choice++) {
        double left[MATCHING_MAX];
        memcpy(left, problem->backlogs, problem->zones * sizeof *left);
        unsigned idle = 0;
        bool feasible = true;
        for (unsigned channel = 0, digits = choice; feasible && channel < problem->channels;
             channel++) {
            unsigned zone = digits % (problem->zones + 1);
            digits /= problem->zones + 1;
            if (zone == problem->zones)
                idle++;
            else
                feasible = problem->reach[zone] & bitset_one(channel) && --left[zone] >= 0;
        }
        if (feasible)
            least = fmin(least, imbalance(left, problem->zones, idle));
    }
    return least;
}

static struct problem draw_problem(struct prng *prng, unsigned zones, unsigned channels)
{
    struct problem problem = {.zones = zones, .channels = channels};
    double connectivity = prng_uniform(prng);
    double longest = 2 + 6 * prng_uniform(prng);
    for (unsigned zone = 0; zone < zones; zone++) {
        problem.backlogs[zone] = floor(prng_uniform(prng) * longest);
        for (unsigned channel = 0; channel < channels; channel++)
            problem.reach[zone] |= (uint64_t)(prng_uniform(prng) < connectivity) << channel;
    }
    return problem;
}

Test(balance, evens_out_fully_connected_queues)
{
    struct problem problem = {3, 3, {7, 7, 7}, {6, 5, 4}};
    struct matching matching;
    cr_assert_eq(solve(&problem, BALANCE_MOST_BALANCING, &matching), 12);
    cr_assert_eq(imbalance((double[]){3, 5, 4}, 3, 0), 16);
}

Test(balance, solves_the_papers_counter_example)
{
    struct problem problem = {4, 7, {0x7f, 0x3f, 0x3f, 0x40}, {5, 5, 5, 4}};
    struct matching matching;
    cr_assert_eq(solve(&problem, BALANCE_MOST_BALANCING, &matching), 12);
    cr_assert_eq(solve(&problem, BALANCE_LCSF_LCQ, &matching), 18);
}

Test(balance, each_sibling_goes_its_own_way)
{
    /* Channel 0 reaches all three zones, and channel 1 the first and the last. */
    struct problem problem = {3, 2, {3, 1, 3}, {3, 3, 1}};
    static const uint8_t expected[][2] = {[BALANCE_LCSF_LCQ] = {1, 0},
                                          [BALANCE_MCSF_LCQ] = {0, 0},
                                          [BALANCE_LCSF_SCQ] = {0, 2},
                                          [BALANCE_MCSF_SCQ] = {2, 0}};
    for (enum balance_rule rule = BALANCE_LCSF_LCQ; rule <= BALANCE_MCSF_SCQ; rule++) {
        struct matching matching;
        solve(&problem, rule, &matching);
        cr_assert_arr_eq(matching.zone_of, expected[rule], 2, "%s", balance_rule_names[rule]);
    }
}

Test(balance, most_balancing_equals_exhaustive_search)
{
    struct prng prng = {1};
    for (unsigned i = 0; i < 3000; i++) {
        struct problem problem = draw_problem(&prng, 1 + i % 5, 1 + i / 5 % 6);
        struct matching matching;
        if (solve(&problem, BALANCE_MOST_BALANCING, &matching) != least_imbalance(&problem))
            cr_assert_fail("problem %u has a better answer", i);
    }
}

Test(balance, no_rule_beats_most_balancing_at_any_size)
{
    struct prng prng = {2};
    for (unsigned i = 0; i < 512; i++) {
        struct problem problem = draw_problem(&prng, 64 - i % 8 * 8, 64 - i / 8 % 8 * 8);
        struct matching matching;
        double least = solve(&problem, BALANCE_MOST_BALANCING, &matching);
        for (enum balance_rule rule = 0; rule < BALANCE_RULE_COUNT; rule++)
            if (solve(&problem, rule, &matching) < least)
                cr_assert_fail("%s wins problem %u", balance_rule_names[rule], i);
    }
}

Test(matching, settling_gives_channels_back_where_it_can)
{
    struct matching matching = {.zones = 7, .free = 7, .reach = {7, 7, 7}};
    for (unsigned zone = 0; zone < 3; zone++)
        cr_assert(matching_grow(&matching, zone));
    cr_assert_not(matching_grow(&matching, 0));
    const uint64_t held[] = {4, 0, 2};
    matching_settle(&matching, 7, held);
    cr_assert_arr_eq(matching.zone_of, ((uint8_t[]){1, 2, 0}), 3);

    matching.reach[1] = 1;
    matching_settle(&matching, 7, (uint64_t[]){1, 0, 2});
    cr_assert_arr_eq(matching.zone_of, ((uint8_t[]){1, 2, 0}), 3);
}
