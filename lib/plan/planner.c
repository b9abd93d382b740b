#include "plan/planner.h"

#include "plan/check.h"
#include "plan/deadline.h"
#include "plan/lagrangian.h"
#include "plan/methods.h"

#include <stdlib.h>

const char *const method_names[METHOD_COUNT] = {
    "lp", "optimal", "round", "round-random", "lookahead", "alpha", "four-speed",
};

/* Near the first, Clp takes some seconds. Near the second, the sweeps take a minute or two. */
static const double most_variables = 200000;
static const double most_backlog = 1e9;

bool planner_open(struct planner *planner, const struct problem *problem,
                  const struct planner_settings *settings, struct error *error)
{
    *planner = (struct planner){.problem = *problem, .settings = *settings};
    if (!instance_init(&planner->instance, problem, error))
        return false;
    planner->exact = planner->instance.variables <= most_variables;
    return planner->instance.backlog <= most_backlog ||
           error_set(error,
                     "up to %.0f pairs of a slot and a waiting page are possible, and no method "
                     "takes more than %.0f; plan a shorter period, shorter slots or more channels",
                     planner->instance.backlog, most_backlog);
}

void planner_close(struct planner *planner)
{
    relaxation_release(&planner->relaxation);
    instance_release(&planner->instance);
    free(planner->prices);
}

static unsigned speed_of(const struct planner *planner, enum method method)
{
    if (method == METHOD_ALPHA)
        return planner->settings.speed;
    return method == METHOD_FOUR_SPEED ? 4 : 1;
}

static bool rounds_the_relaxation(enum method method)
{
    return method == METHOD_ROUND_RANDOM || method == METHOD_ALPHA || method == METHOD_FOUR_SPEED;
}

bool planner_admits(const struct planner *planner, enum method method, struct error *error)
{
    unsigned channels = speed_of(planner, method) * planner->problem.channels;
    if (channels > SCHEDULE_FILE_CHANNEL_MAX)
        return error_set(error, "%s would use %u channels and the limit is %d; --method round fits",
                         method_names[method], channels, SCHEDULE_FILE_CHANNEL_MAX);
    if (planner->exact || !(method == METHOD_OPTIMAL || rounds_the_relaxation(method)))
        return true;
    return error_set(error,
                     "too large for %s: the linear program has %.0f variables and the limit is "
                     "%.0f; --method round fits",
                     method_names[method], planner->instance.variables, most_variables);
}

static bool find_prices(struct planner *planner, double *bound, struct error *error)
{
    planner->prices = calloc(planner->instance.slot_count, sizeof *planner->prices);
    if (!planner->prices)
        return error_set(error, "out of memory");
    return subgradient_run(&planner->instance, deadline_for_stage(planner->settings.deadline),
                           &planner->settings.progress, planner->prices, bound, error);
}

bool planner_prepare(struct planner *planner, struct error *error)
{
    if (!planner->exact)
        return find_prices(planner, &planner->bound, error);

    progress_report(&planner->settings.progress, "solving the linear program", 0);
    planner->exact = relaxation_solve(&planner->relaxation, &planner->instance,
                                      deadline_for_stage(planner->settings.deadline), error);
    planner->bound = planner->relaxation.cost;
    return planner->exact || (error->is_temporary && find_prices(planner, &planner->bound, error));
}

bool planner_offer(const struct planner *planner, struct solution *solution, struct plan *plan,
                   struct error *error)
{
    struct schedule_file schedule = {0};
    uint64_t total = 0;
    bool valid =
        solution_to_schedule(solution, &planner->instance, &planner->problem, &schedule, error) &&
        (check_schedule(&planner->problem, plan->speed, &schedule, &total, error) ||
         error_prefix(error, "the schedule failed its check: "));
    solution_release(solution);

    if (valid && (plan->schedule.count == 0 || (double)total < plan->total)) {
        schedule_file_release(&plan->schedule);
        plan->schedule = schedule;
        plan->total = (double)total;
    } else {
        schedule_file_release(&schedule);
    }
    return valid;
}

/* Prices that are a little too low starve the rare pages, so higher ones are tried as well. */
static bool round_all_ways(struct planner *planner, struct solution *solution, struct plan *plan,
                           struct error *error)
{
    static const double markups[] = {1, 1.02, 1.05, 1.15};
    const struct progress *progress = &planner->settings.progress;
    double weaker_bound;

    /* Clp's dual values round worse than the subgradient's prices, so find those too. */
    if (!planner->prices && !find_prices(planner, &weaker_bound, error))
        return false;
    if (planner->exact && !(rounding_by_shares(&planner->relaxation, progress, solution, error) &&
                            planner_offer(planner, solution, plan, error)))
        return false;
    for (size_t i = 0; i < sizeof markups / sizeof *markups; i++) {
        if (!rounding_by_prices(&planner->instance, planner->prices, markups[i], progress, solution,
                                error) ||
            !planner_offer(planner, solution, plan, error))
            return false;
        if (deadline_has_passed(planner->settings.deadline))
            break;
    }
    return true;
}

static bool improve(const struct planner *planner, struct solution *solution, struct plan *plan,
                    struct error *error)
{
    if (!planner->exact) {
        plan->proven = planner->bound;
        return true;
    }
    progress_report(&planner->settings.progress, "searching for the optimum", 0);
    return optimal_plan(&planner->relaxation, plan->total, planner->settings.deadline, solution,
                        &plan->proven, error);
}

/* A method may leave its last schedule in the solution. */
static bool apply(struct planner *planner, enum method method, struct solution *solution,
                  struct plan *plan, struct error *error)
{
    const struct planner_settings *settings = &planner->settings;
    const struct relaxation *relaxation = &planner->relaxation;

    if (rounds_the_relaxation(method) && !planner->exact)
        return deadline_refuse(error);
    switch (method) {
    case METHOD_OPTIMAL:
        return round_all_ways(planner, solution, plan, error) &&
               improve(planner, solution, plan, error);
    case METHOD_ROUND:
        return round_all_ways(planner, solution, plan, error);
    case METHOD_ROUND_RANDOM:
        return rounding_at_random(relaxation, settings->seed, &settings->progress, solution, error);
    case METHOD_LOOKAHEAD:
        return lookahead_plan(&planner->instance, LOOKAHEAD_N_TIMES_C, settings->top_percent,
                              &settings->progress, solution, error);
    case METHOD_ALPHA:
        return speedup_alpha(relaxation, settings->speed, settings->deadline, solution, error);
    case METHOD_FOUR_SPEED:
        return speedup_fourfold(relaxation, settings->deadline, solution, error);
    default:
        plan->total = planner->bound;
        return true;
    }
}

bool planner_run(struct planner *planner, enum method method, struct plan *plan,
                 struct error *error)
{
    struct solution solution = {0};
    *plan = (struct plan){.speed = speed_of(planner, method)};
    bool done = apply(planner, method, &solution, plan, error) &&
                (solution.count == 0 || planner_offer(planner, &solution, plan, error));
    solution_release(&solution);
    if (!done)
        schedule_file_release(&plan->schedule);
    return done;
}
