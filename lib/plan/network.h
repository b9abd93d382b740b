/*
 * Cheapest flows whose arcs share the capacity of slots. All that the planner asks of Clp and Cbc
 * has this form, and no other file knows them.
 */
#pragma once

#include "plan/instance.h"

#define NETWORK_SINK UINT32_MAX

/* A broadcast. The nodes are the numbers of an instance's demands. */
struct arc {
    uint32_t from;
    uint32_t to; /* a node, or NETWORK_SINK */
    uint32_t slot;
    double cost;
    double flow;    /* a result, from 0 to 1 */
    double penalty; /* a result of network_relax(): the least that using it adds to the cost */
};

struct network {
    const struct instance *instance;
    unsigned capacity; /* of each slot */
    bool *sources;     /* for each node, whether one unit of flow starts there */
    struct arc *arcs;
    size_t arc_count;
};

/* Makes room for the arcs; the caller adds them and the sources. Release it even on failure. */
bool network_init(struct network *network, const struct instance *instance, unsigned capacity,
                  size_t most_arcs, struct error *error);
void network_release(struct network *network);

/*
 * Finds the cheapest flow. It is whole if all arcs lead to the sink, and else may be fractional.
 * The error is temporary if the deadline came first.
 */
bool network_relax(struct network *network, double deadline, double *cost, struct error *error);

struct network_search {
    bool found;   /* the arcs hold a whole flow that costs less than the one to beat */
    double bound; /* no whole flow costs less than both this and the one to beat */
};

/* Looks for the cheapest whole flow below the cost `to_beat`, until the deadline. */
bool network_search(struct network *network, double to_beat, double deadline,
                    struct network_search *result, struct error *error);
