/* Each guarantee, on random instances. The planner has every schedule checked on the way. */
#include "../bench/plan_workload.h"
#include "plan/lagrangian.h"
#include "plan/methods.h"
#include "plan/online.h"
#include "plan_fixture.h"
#include "util/prng.h"

#include <criterion/criterion.h>

enum {
    TINY_PAGES = 4,
    TINY_LAST_TIME = 4,
};

static const double tolerance = 1e-6;

/* From sparse, with idle periods, to dense, and from equal counts to very unequal ones. */
static void open_random(struct planner *planner, uint32_t seed, unsigned most_pages,
                        unsigned last_time)
{
    struct prng prng = {~seed};
    struct plan_workload workload = {.zipf = seed % 2, .last_time = last_time};
    workload.pages = most_pages - (unsigned)(pow(prng_uniform(&prng), 2) * most_pages);
    workload.density = 0.05 + 0.9 * prng_uniform(&prng);
    workload.most_demand = (unsigned)pow(workload.zipf ? 10 : 1000, prng_uniform(&prng));
    unsigned channels = seed % 3 == 0 ? 2 + seed % 4 / 2 : 1;
    plan_fixture_open(planner, plan_workload_draw(&workload, seed), channels);
}

/* Tries every set of pages in every slot, idling too. */
/* NOLINTNEXTLINE(misc-no-recursion) */
static double search(const struct problem *problem, unsigned slot, const double before[TINY_PAGES],
                     double spent, double best)
{
    const struct trace *trace = problem->trace;
    double waiting[TINY_PAGES];
    double all = 0;
    for (unsigned page = 0; page < TINY_PAGES; page++) {
        waiting[page] = before[page];
        for (size_t i = 0; i < trace->arrival_count; i++)
            if (trace->arrivals[i].page == page && trace->arrivals[i].time + 1 == slot)
                waiting[page] += trace->arrivals[i].count;
        all += waiting[page];
    }
    if (all == 0 && slot > TINY_LAST_TIME)
        return fmin(spent, best);
    if (spent + all >= best || slot > TINY_LAST_TIME + TINY_PAGES)
        return best;

    for (unsigned set = 1U << TINY_PAGES; set-- > 0;) {
        double left[TINY_PAGES];
        bool useful = (unsigned)__builtin_popcount(set) <= problem->channels;
        for (unsigned page = 0; page < TINY_PAGES; page++) {
            bool sent = set >> page & 1;
            useful &= !sent || waiting[page] > 0;
            left[page] = sent ? 0 : waiting[page];
        }
        if (useful)
            best = search(problem, slot + 1, left, spent + all, best);
    }
    return best;
}

/* Rounding mostly leaves Cbc nothing to do on such instances, so it also runs without that help. */
static double search_unaided(const struct planner *planner)
{
    struct solution solution = {0};
    struct plan plan = {.speed = 1};
    struct error error;
    cr_assert(optimal_plan(&planner->relaxation, 1e7, INFINITY, &solution, &plan.proven, &error) &&
              planner_offer(planner, &solution, &plan, &error));
    schedule_file_release(&plan.schedule);
    cr_assert_eq(plan.proven, plan.total);
    return plan.total;
}

Test(properties, optimal_equals_exhaustive_search)
{
    for (uint32_t seed = 0; seed < 200; seed++) {
        struct planner planner;
        open_random(&planner, seed, TINY_PAGES, TINY_LAST_TIME);
        double best = search(&planner.problem, 1, (double[TINY_PAGES]){0}, 0, INFINITY);
        struct plan plan = plan_fixture_run(&planner, METHOD_OPTIMAL);
        cr_assert(plan.total == best && plan.proven == best, "seed %u", seed);
        cr_assert_eq(search_unaided(&planner), best, "seed %u", seed);
        cr_assert_leq(planner.bound, best + tolerance, "seed %u", seed);
        plan_fixture_close(&planner);
    }
}

Test(properties, more_speed_keeps_the_papers_guarantees)
{
    for (uint32_t seed = 0; seed < 120; seed++) {
        struct planner planner;
        open_random(&planner, seed, 12, 12);
        for (unsigned speed = 2; speed <= 5; speed++) {
            planner.settings.speed = speed;
            cr_assert_leq(plan_fixture_run(&planner, METHOD_ALPHA).total,
                          planner.bound * speed / (speed - 1) + tolerance, "seed %u", seed);
        }
        cr_assert_leq(plan_fixture_run(&planner, METHOD_FOUR_SPEED).total,
                      planner.bound + tolerance, "seed %u", seed);
        plan_fixture_close(&planner);
    }
}

/* On random instances the flow alone keeps the guarantee, so that says little about the draws. */
Test(properties, the_draws_of_four_speed_serve_merged_requests_early)
{
    /* A is worth a wait for its second request, so the flow sends it only then. */
    struct planner planner;
    plan_fixture_open(&planner, plan_fixture_trace("time,page,count\n0,A,1\n0,B,9\n1,A,9\n"), 1);
    cr_expect_eq(plan_fixture_run(&planner, METHOD_ALPHA).total, 20);
    cr_expect_eq(plan_fixture_run(&planner, METHOD_FOUR_SPEED).total, 19);
    plan_fixture_close(&planner);
}

Test(properties, nothing_at_the_same_speed_beats_the_optimum)
{
    for (uint32_t seed = 0; seed < 30; seed++) {
        struct planner planner;
        open_random(&planner, seed, 8, 12);
        double optimum = plan_fixture_run(&planner, METHOD_OPTIMAL).total;
        cr_assert_leq(planner.bound, optimum + tolerance, "seed %u", seed);
        for (enum method method = METHOD_ROUND; method <= METHOD_LOOKAHEAD; method++)
            cr_assert_geq(plan_fixture_run(&planner, method).total, optimum, "seed %u", seed);

        struct error error;
        double total;
        cr_assert(online_total(&planner.problem, seed % POLICY_COUNT, &total, &error));
        cr_assert_geq(total, optimum, "seed %u", seed);
        plan_fixture_close(&planner);
    }
}

Test(properties, the_lagrangian_bound_lies_just_below_the_linear_program)
{
    for (uint32_t seed = 0; seed < 60; seed++) {
        struct planner planner;
        struct error error;
        double bound;
        double prices[12 + 15 + 1]; /* the pages and the times bound the slots */
        open_random(&planner, seed, 12, 15);
        cr_assert(subgradient_run(&planner.instance, INFINITY, &planner.settings.progress, prices,
                                  &bound, &error));
        cr_assert(bound <= planner.bound + tolerance && bound >= 0.99 * planner.bound,
                  "seed %u: %f against %f", seed, bound, planner.bound);
        plan_fixture_close(&planner);
    }
}

Test(properties, round_is_close_on_the_papers_workloads)
{
    const unsigned instances = 3;
    for (unsigned zipf = 0; zipf <= 1; zipf++) {
        struct plan_workload workload = plan_workload_of_paper(zipf);
        double ratios = 0;
        for (uint32_t seed = 1; seed <= instances; seed++) {
            struct planner planner;
            plan_fixture_open(&planner, plan_workload_draw(&workload, seed), 1);
            ratios += plan_fixture_run(&planner, METHOD_ROUND).total / planner.bound;
            plan_fixture_close(&planner);
        }
        cr_expect_leq(ratios / instances, zipf ? 1.02 : 1.01);
    }
}
