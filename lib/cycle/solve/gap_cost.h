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
    double weight;  /* a page's demand; unused for a server */
    double measure; /* the rate at which a server ends jobs or a page changes; in a carousel, its
                       size */
};

/* Copies the items and the solved arrivals. The caller frees it. NULL when out of memory. */
struct cycle_problem *gap_cost_new(enum gap_cost_kind kind, const struct gap_cost_item *items,
                                   uint32_t count, const struct markov_arrivals *arrivals);
