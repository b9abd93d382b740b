#include "plan/relaxation.h"

#include <stdlib.h>

/* Less than this is the solver's rounding error. */
static const double least_flow = 1e-9;

static void add_arcs(struct flow_lp *lp, uint32_t from)
{
    const struct instance *instance = lp->instance;
    const struct demand *demands = instance->demands;
    uint32_t end = instance->page_starts[demands[from].page + 1];
    uint32_t to = from;
    double waiting = 0;
    double cost = 0;

    for (uint32_t slot = demands[from].first; slot <= demands[from].last; slot++) {
        if (to < end && demands[to].first == slot)
            waiting += demands[to++].count;
        cost += waiting;
        lp->arcs[lp->arc_count++] = (struct arc){
            .from = from, .to = to < end ? to : FLOW_LP_SINK, .slot = slot, .cost = cost};
    }
}

static int compare_shares(const void *left, const void *right)
{
    const struct share *a = left;
    const struct share *b = right;
    if (a->page != b->page)
        return a->page < b->page ? -1 : 1;
    return (a->slot > b->slot) - (a->slot < b->slot);
}

static bool collect_shares(struct relaxation *relaxation, struct error *error)
{
    const struct flow_lp *lp = &relaxation->lp;
    struct share *shares = calloc(lp->arc_count + 1, sizeof *shares);
    if (!shares)
        return error_set(error, "out of memory");

    size_t count = 0;
    for (const struct arc *arc = lp->arcs; arc < lp->arcs + lp->arc_count; arc++)
        if (arc->flow > least_flow)
            shares[count++] =
                (struct share){lp->instance->demands[arc->from].page, arc->slot, arc->flow};
    qsort(shares, count, sizeof *shares, compare_shares);

    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (kept > 0 && compare_shares(&shares[kept - 1], &shares[i]) == 0)
            shares[kept - 1].amount += shares[i].amount;
        else
            shares[kept++] = shares[i];
    }
    shares[kept] = (struct share){.page = UINT32_MAX};
    relaxation->shares = shares;
    relaxation->share_count = kept;
    return true;
}

bool relaxation_solve(struct relaxation *relaxation, const struct instance *instance,
                      double deadline, struct error *error)
{
    *relaxation = (struct relaxation){0};
    struct flow_lp *lp = &relaxation->lp;
    if (!flow_lp_init(lp, instance, instance->channels, (size_t)instance->variables, error))
        return false;
    for (uint32_t page = 0; page < instance->page_count; page++)
        lp->sources[instance->page_starts[page]] = true;
    for (uint32_t demand = 0; demand < instance->demand_count; demand++)
        add_arcs(lp, demand);
    return flow_lp_relax(lp, deadline, &relaxation->cost, error) &&
           collect_shares(relaxation, error);
}

void relaxation_release(struct relaxation *relaxation)
{
    flow_lp_release(&relaxation->lp);
    free(relaxation->shares);
}

const struct share *relaxation_share_from(const struct relaxation *relaxation, uint32_t page,
                                          uint32_t slot)
{
    const struct share wanted = {.page = page, .slot = slot};
    size_t low = 0;
    size_t high = relaxation->share_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (compare_shares(&relaxation->shares[middle], &wanted) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return &relaxation->shares[low];
}
