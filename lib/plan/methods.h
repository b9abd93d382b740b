/* The ways to make a schedule. Each fills an empty solution. */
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

/* On `speed` (2 or more) times K channels, within speed / (speed - 1) of the relaxation. */
bool speedup_alpha(const struct relaxation *relaxation, unsigned speed, double deadline,
                   struct solution *solution, struct error *error);

/* On 4 K channels, no worse than the relaxation (section 7). */
bool speedup_fourfold(const struct relaxation *relaxation, double deadline,
                      struct solution *solution, struct error *error);

/*
 * The paper's integer program. Searches until the deadline for the best schedule with a total
 * response below `to_beat`, which some known schedule has. The solution stays empty if none is
 * found. No schedule has a total below `bound`.
 */
bool optimal_plan(const struct relaxation *relaxation, double to_beat, double deadline,
                  struct solution *solution, double *bound, struct error *error);
