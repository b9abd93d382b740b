/* Runs the daemon's revalidator and carousel in virtual time, beside round-robin. */
#pragma once

#include "cycle/solve/gap_cost.h"

struct cycle_trial {
    double cost;
    double round_robin;
    double bound; /* for any order, even one that is told all about the pages */
};

/*
 * The cost is the share of requests that meet a stale copy, with `budget` evenly spaced
 * revalidations in a unit of time. The revalidator sees only their results, and four requests for
 * each. It learns during the first half of the run, and is judged on the second. Returns false
 * when out of memory.
 */
bool cycle_trial_revalidator(const struct gap_cost_item *pages, uint32_t count, double budget,
                             uint64_t seed, struct cycle_trial *trial);

/*
 * The cost is the weighted mean wait until a page starts, in the time that a size of 1 takes.
 * Returns false when out of memory.
 */
bool cycle_trial_carousel(const struct gap_cost_item *pages, uint32_t count,
                          struct cycle_trial *trial);
