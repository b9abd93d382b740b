/*
 * The model of the paper that cycle/mirror_index.c names. Jobs of exponential size arrive at
 * random, mirrors share them and may switch at any time, and each costs for as long as it stays.
 */
#pragma once

#include "cycle/mirror_balancer.h"

/* Stability and balanced fairness are worked out over all subsets of the collections. */
enum {
    MIRROR_NETWORK_MAX_COLLECTIONS = 20
};

struct mirror_network {
    unsigned mirror_count;
    double capacities[MIRROR_BALANCER_MAX_MIRRORS]; /* jobs in a unit of time */
    unsigned collection_count;
    struct mirror_balancer_collection
        collections[MIRROR_NETWORK_MAX_COLLECTIONS]; /* rates above 0 */
};

/* The paper's networks, in the order of its figures 3, 5 and 10. The names end with NULL. */
extern const char *const mirror_network_names[];
struct mirror_network mirror_network_named(unsigned number);

/* A set has a bit for each of its collections. */
double mirror_network_arrivals(const struct mirror_network *network, uint32_t set);
double mirror_network_capacity(const struct mirror_network *network, uint32_t set);

/* The highest ratio of those two, with its set. From 1 on, no policy keeps the queues bounded. */
double mirror_network_load(const struct mirror_network *network, uint32_t *busiest);

/* Mean costs on a stable network that need no simulation. */

#define MIRROR_EXACT_MAX_LOAD 0.9

/* Under balanced fairness. Returns false when out of memory. */
bool mirror_exact_balanced(const struct mirror_network *network, double *cost);

/*
 * Whether the optimum can be found in seconds: there are two collections, the load is at most the
 * above, and the mirrors of each have at least a tenth of all the capacity in use.
 */
bool mirror_exact_has_optimum(const struct mirror_network *network);

/* The least of any policy, for such a network. Returns false when out of memory. */
bool mirror_exact_optimum(const struct mirror_network *network, double *cost);

/* All but MIRROR_RANDOM pass over empty queues. */
enum mirror_policy {
    MIRROR_WHITTLE,    /* the daemon's balancer */
    MIRROR_MAX_WEIGHT, /* the longest queue */
    MIRROR_WEIGHTED,   /* shares in proportion to the arrival rates */
    MIRROR_UNIFORM,    /* equal shares */
    MIRROR_RANDOM,     /* any collection, drawn anew whenever a job comes or goes */
    MIRROR_BALANCED,   /* balanced fairness; computed */
    MIRROR_OPTIMUM,    /* computed, if mirror_exact_has_optimum() */
    MIRROR_POLICY_COUNT
};

/* As users write them, and ended by NULL. */
extern const char *const mirror_policy_names[MIRROR_POLICY_COUNT + 1];

struct mirror_run {
    struct mirror_network network;
    uint32_t jobs; /* the run ends when these have arrived */
    uint64_t seed; /* all policies meet the same arrivals and the same service times */
    bool known_rates;
};

/* The mean cost of a stable network under a policy. Returns false when out of memory. */
bool mirror_run_cost(const struct mirror_run *run, enum mirror_policy policy, double *cost);
