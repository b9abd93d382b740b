/*
 * The paper's linear program (section 3), solved exactly.
 *
 * It is written as a flow: one unit for each page runs through its demands, and an arc from demand
 * i is a broadcast that serves i and all that came since. Any y of the paper splits into such
 * paths at the same cost, so the value is the same, with one row for each demand and each slot in
 * place of one for each pair of them.
 */
#pragma once

#include "plan/flow_lp.h"

/* The paper's y: how much of a page goes out in a slot. */
struct share {
    uint32_t page;
    uint32_t slot;
    double amount; /* above 0 */
};

struct relaxation {
    struct flow_lp lp;
    double cost;
    struct share *shares; /* by page, then by slot; ended by one of no page */
    size_t share_count;
};

/* Fails as flow_lp_relax() does. Release the relaxation even then. */
bool relaxation_solve(struct relaxation *relaxation, const struct instance *instance,
                      double deadline, struct error *error);
void relaxation_release(struct relaxation *relaxation);

/* The page's first share in `slot` or later. If there is none, it is a share of another page. */
const struct share *relaxation_share_from(const struct relaxation *relaxation, uint32_t page,
                                          uint32_t slot);
