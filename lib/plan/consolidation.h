/* Steps I to III of the paper's algorithm (section 5), for alpha = 1 / speed. */
#pragma once

#include "plan/relaxation.h"
#include "plan/solution.h"

/* What becomes of a demand. */
struct merger {
    uint32_t into;     /* the paper's g: the demand itself if it is kept, or else a later one */
    uint32_t deadline; /* the paper's ft: the slot by which the relaxation serves alpha of it */
    double wait;       /* its mean wait over that part */
};

struct consolidation {
    const struct instance *instance;
    unsigned speed;
    struct merger *mergers; /* for each demand */
    double *counts;         /* for each demand, the requests that the flow has to care for */
};

/* `speed` is at least 2. Release the consolidation even on failure. */
bool consolidation_init(struct consolidation *consolidation, const struct relaxation *relaxation,
                        unsigned speed, struct error *error);
void consolidation_release(struct consolidation *consolidation);

/*
 * Adds a broadcast for each kept demand, by a minimum-cost flow on `speed` times K channels. With
 * `counts` as they start, the total response is at most speed / (speed - 1) times the relaxation's.
 */
bool consolidation_schedule(const struct consolidation *consolidation, double deadline,
                            struct solution *solution, struct error *error);
