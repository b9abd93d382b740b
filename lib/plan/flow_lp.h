/*
 * Cheapest flows whose arcs share the capacity of slots. All that the planner asks of Clp and Cbc
 * has this form, and no other file knows them.
 */
#pragma once

#include "plan/instance.h"

#define FLOW_LP_SINK UINT32_MAX

/* A broadcast. The nodes are the numbers of an instance's demands. */
struct arc {
    uint32_t from;
    uint32_t to; /* a node, or FLOW_LP_SINK */
    uint32_t slot;
    double cost;
    double flow;    /* a result, from 0 to 1 */
    double penalty; /* a result of flow_lp_relax(): the least that using it adds to the cost */
};

struct flow_lp {
    const struct instance *instance;
    unsigned capacity; /* of each slot */
    bool *sources;     /* for each node, whether one unit of flow starts there */
    struct arc *arcs;
    size_t arc_count;
};

/* Makes room for the arcs; the caller adds them and the sources. Release it even on failure. */
bool flow_lp_init(struct flow_lp *lp, const struct instance *instance, unsigned capacity,
                  size_t most_arcs, struct error *error);
void flow_lp_release(struct flow_lp *lp);

/*
 * Finds the cheapest flow. It is whole if all arcs lead to the sink, and else may be fractional.
 * The error is temporary if the deadline came first.
 */
bool flow_lp_relax(struct flow_lp *lp, double deadline, double *cost, struct error *error);

/*
 * Looks for the cheapest whole flow below the cost `to_beat`, until the deadline. The arcs' flow
 * stays as it was if none is found. No whole flow costs less than both `bound` and `to_beat`.
 */
bool flow_lp_search(struct flow_lp *lp, double to_beat, double deadline, double *bound,
                    struct error *error);
