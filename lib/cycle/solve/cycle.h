/*
 * Periodic orders over items of which one has a turn at each step, and pays a convex cost of the
 * gap since its last: Altman, Bhulai, Gaujal and Hordijk, "Open-loop routeing to M parallel servers
 * with no buffers". These calls can take seconds; age_queue.h is the index rule for an event loop.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    CYCLE_MAX_ITEMS = 100000,
    CYCLE_EXACT_MAX_ITEMS = 8,
    CYCLE_EXACT_MAX_STATES = 300000,
    CYCLE_LOCAL_MAX_LENGTH = 20,
};

struct cycle_problem {
    uint32_t count; /* 1 to CYCLE_MAX_ITEMS */
    /*
     * No item is to wait longer, even if leaving it out were best; at least `count`. The index
     * rule aims at this, and can overshoot it.
     */
    uint32_t max_gap;
    double (*cost)(const void *arg, uint32_t item, uint32_t gap); /* convex in gap >= 1 */
    const void *arg;
    double base_cost; /* of every step, whatever the order */
};

struct cycle {
    uint32_t *order; /* has every item; the caller frees it */
    uint32_t length;
    double cost; /* the mean of a step */
};

enum cycle_status {
    CYCLE_FOUND,
    CYCLE_TOO_LARGE, /* for this method */
    CYCLE_NO_MEMORY,
};

/* The methods. Unless one returns CYCLE_FOUND, it leaves nothing in `cycle` to free. */

/* The best of all cycles, within the two limits above. */
enum cycle_status cycle_exact(const struct cycle_problem *problem, struct cycle *cycle);

/* The paper's local search, for exactly two items and every length up to the limit above. */
enum cycle_status cycle_local(const struct cycle_problem *problem, struct cycle *cycle);

/* A good cycle for any number of items, and never worse than round-robin. */
enum cycle_status cycle_index(const struct cycle_problem *problem, struct cycle *cycle);

/* The mean cost of a step when the items simply take turns. */
double cycle_round_robin(const struct cycle_problem *problem);

/* A cost that no order beats, even one that ignores `max_gap`. False when out of memory. */
bool cycle_bound(const struct cycle_problem *problem, double *bound);

/* For the methods: */

/*
 * The gaps that items would have if turns never collided, which the caller frees. Returns NULL
 * when out of memory.
 */
double *cycle_ideal_gaps(const struct cycle_problem *problem);

/* Sets the cost of a cycle from its order. If that fails, it frees the order. */
enum cycle_status cycle_finish(const struct cycle_problem *problem, struct cycle *cycle);
