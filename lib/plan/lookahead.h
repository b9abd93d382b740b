/* The paper's first heuristic (section 8.1), which needs no linear program. */
#pragma once

#include "plan/sweep.h"

/* N is a page's waiting requests, and C the slots until its next request. */
enum lookahead_metric {
    LOOKAHEAD_N_TIMES_C,
    LOOKAHEAD_N,
    LOOKAHEAD_C,
};

/* Ranks by the metric, among the `top_percent` of all pages that have the largest N. */
bool lookahead_plan(const struct instance *instance, enum lookahead_metric metric,
                    double top_percent, const struct progress *progress, struct solution *solution,
                    struct error *error);
