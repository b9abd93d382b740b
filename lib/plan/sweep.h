/*
 * The methods that build a schedule slot by slot, giving the channels to the waiting pages that
 * score highest. Each fills an empty solution.
 */
#pragma once

#include "plan/relaxation.h"
#include "plan/solution.h"

/* N is a page's waiting requests, and C the slots until its next request. */
enum lookahead_metric {
    LOOKAHEAD_N_TIMES_C,
    LOOKAHEAD_N,
    LOOKAHEAD_C,
};

/* The paper's section 8.1: by the metric, among the `top_percent` of all pages by their N. */
bool lookahead_plan(const struct instance *instance, enum lookahead_metric metric,
                    double top_percent, const struct progress *progress, struct solution *solution,
                    struct error *error);

/*
 * The paper's two roundings (section 8.2). A page's z is the sum of its shares since it began to
 * wait. The first sends the pages of largest z, the second draws them in proportion to z.
 */
bool rounding_by_shares(const struct relaxation *relaxation, const struct progress *progress,
                        struct solution *solution, struct error *error);
bool rounding_at_random(const struct relaxation *relaxation, uint32_t seed,
                        const struct progress *progress, struct solution *solution,
                        struct error *error);

/* Rounds the dual: each slot goes to the highest bids, with later prices times `markup`. */
bool rounding_by_prices(const struct instance *instance, const double *prices, double markup,
                        const struct progress *progress, struct solution *solution,
                        struct error *error);
