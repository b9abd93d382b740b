/* The mean cost of a stable network of mirrors under the daemon's balancer and other policies. */
#pragma once

#include "sim/mirror_network.h"

/* All but MIRROR_RANDOM pass over empty queues. */
enum mirror_policy {
    MIRROR_WHITTLE,    /* the daemon's balancer */
    MIRROR_MAX_WEIGHT, /* the longest queue */
    MIRROR_WEIGHTED,   /* shares in proportion to the arrival rates */
    MIRROR_UNIFORM,    /* equal shares */
    MIRROR_RANDOM,     /* any collection, drawn anew whenever a job comes or goes */
    MIRROR_BALANCED,   /* balanced fairness; computed */
    MIRROR_OPTIMUM,    /* computed, within the limits of mirror_exact.h */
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

/* Returns false when out of memory. */
bool mirror_run_cost(const struct mirror_run *run, enum mirror_policy policy, double *cost);
