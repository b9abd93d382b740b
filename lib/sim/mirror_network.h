/*
 * The model of the paper that cycle/mirror_index.c names. Jobs of exponential size arrive at
 * random, mirrors pool on them and may switch at any time, and each costs for as long as it stays.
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
