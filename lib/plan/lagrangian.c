#include "plan/lagrangian.h"

#include <stdlib.h>

/* Keeps the work for a demand bounded, however long its page would wait. */
enum {
    JOINING_MAX = 2000
};

bool lagrangian_init(struct lagrangian *lagrangian, const struct instance *instance,
                     const double *prices, struct error *error)
{
    *lagrangian = (struct lagrangian){
        .instance = instance,
        .prices = prices,
        .cheaper = calloc(instance->slot_count, sizeof *lagrangian->cheaper),
        .best = calloc(instance->demand_count, sizeof *lagrangian->best),
    };
    return (lagrangian->cheaper && lagrangian->best) || error_set(error, "out of memory");
}

void lagrangian_release(struct lagrangian *lagrangian)
{
    free(lagrangian->cheaper);
    free(lagrangian->best);
}

/* The last slot is its own successor. */
static void find_hulls(struct lagrangian *lagrangian)
{
    const double *prices = lagrangian->prices;
    uint32_t *cheaper = lagrangian->cheaper;
    uint32_t last = lagrangian->instance->slot_count - 1;

    cheaper[last] = last;
    for (uint32_t slot = last; slot-- > 0;) {
        uint32_t corner = slot + 1;
        while (corner < last && (prices[corner] - prices[slot]) * (cheaper[corner] - slot) >=
                                    (prices[cheaper[corner]] - prices[slot]) * (corner - slot))
            corner = cheaper[corner];
        cheaper[slot] = corner;
    }
}

/* The best slot from `slot` on for `waiting` requests. It is always a corner of the hull. */
static uint32_t best_slot(struct lagrangian *lagrangian, uint32_t slot, double waiting)
{
    for (;; slot = lagrangian->cheaper[slot]) {
        uint32_t later = lagrangian->cheaper[slot];
        lagrangian->steps++;
        if (lagrangian->prices[slot] - lagrangian->prices[later] <= waiting * (later - slot))
            return slot;
    }
}

static double cost_from(const struct lagrangian *lagrangian, uint32_t demand, uint32_t end)
{
    return demand < end ? lagrangian->best[demand].cost : 0;
}

/*
 * For `waiting` requests that can be served from `slot` on, tries letting ever more of the demands
 * from `next` up to `end` join them. Waits count from the slot before `slot`.
 */
static struct next_broadcast best_broadcast(struct lagrangian *lagrangian, uint32_t slot,
                                            double waiting, uint32_t next, uint32_t end)
{
    const struct demand *demands = lagrangian->instance->demands;
    struct next_broadcast best = {.cost = INFINITY};
    double waited = waiting; /* if the broadcast is in `slot` */

    for (unsigned joined = 0;; joined++, next++) {
        double rest = cost_from(lagrangian, next, end);
        uint32_t chosen = best_slot(lagrangian, slot, waiting);
        double cost = waited + waiting * (chosen - slot) + lagrangian->prices[chosen] + rest;
        if (cost < best.cost)
            best = (struct next_broadcast){cost, chosen, next};
        if (next == end)
            return best;

        /* Joining saves the later demands nothing, so once the waits alone are too much, stop. */
        waited += waiting * (demands[next].first - slot);
        if (waited + rest >= best.cost)
            return best;
        /* Giving up at the least that going on could cost keeps the bound valid. */
        if (joined == JOINING_MAX)
            return (struct next_broadcast){waited + rest, chosen, next};
        slot = demands[next].first;
        waiting += demands[next].count;
        waited += demands[next].count;
    }
}

double lagrangian_solve(struct lagrangian *lagrangian)
{
    const struct instance *instance = lagrangian->instance;
    double bound = 0;

    find_hulls(lagrangian);
    for (uint32_t number = instance->demand_count; number-- > 0;) {
        const struct demand *demand = &instance->demands[number];
        lagrangian->best[number] =
            best_broadcast(lagrangian, demand->first, demand->count, number + 1,
                           instance->page_starts[demand->page + 1]);
    }
    for (uint32_t page = 0; page < instance->page_count; page++)
        bound += lagrangian->best[instance->page_starts[page]].cost;
    for (uint32_t slot = 0; slot < instance->slot_count; slot++)
        bound -= instance->channels * lagrangian->prices[slot];
    return bound;
}

double lagrangian_bid(struct lagrangian *lagrangian, uint32_t page, uint32_t next, double waiting,
                      uint32_t slot)
{
    if (slot + 1 == lagrangian->instance->slot_count)
        return INFINITY;
    uint32_t end = lagrangian->instance->page_starts[page + 1];
    return best_broadcast(lagrangian, slot + 1, waiting, next, end).cost -
           cost_from(lagrangian, next, end);
}
