/*
 * The problem with prices in place of capacity: any number of pages may use a slot, and each pays
 * its price. Pages then no longer compete, and each finds its cheapest schedule alone.
 */
#pragma once

#include "plan/instance.h"

/* The cheapest way to go on for a page, from some demand. */
struct next_broadcast {
    double cost;   /* of all waits and broadcasts from here on */
    uint32_t slot; /* of the next broadcast */
    uint32_t next; /* the first demand that is left to a later one */
};

struct lagrangian {
    const struct instance *instance;
    const double *prices; /* of each slot, and not negative; the caller's */
    uint32_t *cheaper;    /* the next corner of the lower convex hull of prices from a slot */
    struct next_broadcast *best; /* for each demand, if all before it are served */
    uint64_t steps;              /* a measure of the work done so far */
};

/* Release it even on failure. */
bool lagrangian_init(struct lagrangian *lagrangian, const struct instance *instance,
                     const double *prices, struct error *error);
void lagrangian_release(struct lagrangian *lagrangian);

/*
 * Solves each page at the present prices. Returns the Lagrangian bound, which no schedule can beat
 * whatever the prices: what all pages spend, less K times the price of every slot.
 */
double lagrangian_solve(struct lagrangian *lagrangian);

/*
 * What a page would pay at most to be sent in `slot`, with `waiting` requests before its demand
 * `next`. Call lagrangian_solve() first.
 */
double lagrangian_bid(struct lagrangian *lagrangian, uint32_t page, uint32_t next, double waiting,
                      uint32_t slot);

/*
 * For instances that are too large for the linear program.
 * Looks for the slot prices that give the highest Lagrangian bound, and fills
 * `prices` and `bound` with the best that it met. The bound is valid, and at most the linear
 * program's value. The effort is fixed, so the result depends on the machine's speed only if the
 * deadline presses.
 */
bool subgradient_run(const struct instance *instance, double deadline,
                     const struct progress *progress, double *prices, double *bound,
                     struct error *error);
