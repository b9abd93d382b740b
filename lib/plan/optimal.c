#include "plan/methods.h"

#include <string.h>

/* What the solvers' figures may be off by. */
static double tolerance(double cost)
{
    return 1e-4 + 1e-9 * cost;
}

/* Totals are whole numbers. */
static double round_bound_up(double bound)
{
    return fmax(ceil(bound - tolerance(bound)), floor(bound));
}

/* Most arcs cost too much to be part of a better schedule, and Cbc is far faster without them. */
static void copy_promising(struct flow_lp *to, const struct relaxation *relaxation, double to_beat)
{
    const struct flow_lp *from = &relaxation->lp;
    double slack = to_beat - 1 - relaxation->cost + tolerance(to_beat);
    memcpy(to->sources, from->sources, from->instance->demand_count * sizeof *to->sources);
    for (size_t i = 0; i < from->arc_count; i++)
        if (from->arcs[i].penalty <= slack) {
            to->arcs[to->arc_count] = from->arcs[i];
            to->arcs[to->arc_count++].flow = 0;
        }
}

bool optimal_plan(const struct relaxation *relaxation, double to_beat, double deadline,
                  struct solution *solution, double *bound, struct error *error)
{
    *bound = fmin(round_bound_up(relaxation->cost), to_beat);
    if (*bound == to_beat)
        return true;

    const struct instance *instance = relaxation->lp.instance;
    struct flow_lp lp;
    double searched = 0;
    bool ok = flow_lp_init(&lp, instance, instance->channels, relaxation->lp.arc_count, error);
    if (ok) {
        copy_promising(&lp, relaxation, to_beat);
        ok = flow_lp_search(&lp, to_beat, deadline, &searched, error) &&
             solution_add_flow(solution, &lp, error);
    }
    *bound = fmin(fmax(*bound, round_bound_up(searched)), to_beat);
    flow_lp_release(&lp);
    return ok;
}
