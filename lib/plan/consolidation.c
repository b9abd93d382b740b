#include "plan/consolidation.h"

#include <stdlib.h>

static struct merger serve_part(const struct relaxation *relaxation, const struct demand *demand,
                                double alpha)
{
    const double tolerance = 1e-7;
    struct merger merger = {.deadline = demand->last};
    double missing = alpha;

    for (const struct share *share = relaxation_share_from(relaxation, demand->page, demand->first);
         share->page == demand->page && missing > tolerance; share++) {
        double taken = fmin(share->amount, missing);
        merger.deadline = share->slot;
        merger.wait += taken / alpha * (share->slot - demand->first + 1);
        missing -= taken;
    }
    return merger;
}

bool consolidation_init(struct consolidation *consolidation, const struct relaxation *relaxation,
                        unsigned speed, struct error *error)
{
    const struct instance *instance = relaxation->lp.instance;
    *consolidation = (struct consolidation){
        .instance = instance,
        .speed = speed,
        .mergers = calloc(instance->demand_count, sizeof *consolidation->mergers),
        .counts = calloc(instance->demand_count, sizeof *consolidation->counts),
    };
    if (!consolidation->mergers || !consolidation->counts)
        return error_set(error, "out of memory");

    const struct demand *demands = instance->demands;
    uint32_t kept = instance->demand_count - 1;
    for (uint32_t number = instance->demand_count; number-- > 0;) {
        struct merger merger = serve_part(relaxation, &demands[number], 1.0 / speed);
        if (demands[number].page != demands[kept].page || merger.deadline < demands[kept].first)
            kept = number;
        merger.into = kept;
        consolidation->mergers[number] = merger;
        consolidation->counts[number] = demands[number].count;
    }
    return true;
}

void consolidation_release(struct consolidation *consolidation)
{
    free(consolidation->mergers);
    free(consolidation->counts);
}

/* The paper allows only slots in which the page has a share. Allowing all can only cost less. */
static void add_arcs(struct flow_lp *lp, const struct consolidation *consolidation)
{
    const struct instance *instance = consolidation->instance;
    double count = 0;

    for (uint32_t number = 0; number < instance->demand_count; number++) {
        const struct merger *merger = &consolidation->mergers[number];
        uint32_t first = instance->demands[number].first;
        count += consolidation->counts[number];
        if (merger->into != number)
            continue;
        lp->sources[number] = true;
        for (uint32_t slot = first; slot <= merger->deadline; slot++)
            lp->arcs[lp->arc_count++] = (struct arc){
                .from = number, .to = FLOW_LP_SINK, .slot = slot, .cost = count * (slot - first)};
        count = 0;
    }
}

bool consolidation_schedule(const struct consolidation *consolidation, double deadline,
                            struct solution *solution, struct error *error)
{
    const struct instance *instance = consolidation->instance;
    struct flow_lp lp;
    bool done = flow_lp_init(&lp, instance, consolidation->speed * instance->channels,
                             (size_t)instance->variables, error);
    if (done) {
        double cost;
        add_arcs(&lp, consolidation);
        done =
            flow_lp_relax(&lp, deadline, &cost, error) && solution_add_flow(solution, &lp, error);
    }
    flow_lp_release(&lp);
    return done;
}
