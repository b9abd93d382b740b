/* The two costs of the paper that cycle.h names, as problems in which each arrival is a step. */
#pragma once

#include "cycle/solve/cycle.h"
#include "cycle/solve/markov_arrivals.h"

enum gap_cost_kind {
    GAP_COST_LOSS,      /* the share of jobs that find their server, which has no buffer, busy */
    GAP_COST_STALENESS, /* the share of requests that meet a stale copy; arrivals revalidate */
};

/* Both are above 0. */
struct gap_cost_item {
    double weight; /* a page's demand; unused for a server */
    double rate;   /* at which a server ends jobs, or a page changes */
};

struct gap_cost;

/* Copies the items and the arrivals, which are solved. Returns NULL when out of memory. */
struct gap_cost *gap_cost_new(enum gap_cost_kind kind, const struct gap_cost_item *items,
                              uint32_t count, const struct markov_arrivals *arrivals);
void gap_cost_free(struct gap_cost *costs);

/* Valid for as long as `costs` is. */
const struct cycle_problem *gap_cost_problem(const struct gap_cost *costs);
