/* Builds a schedule slot by slot, giving the channels to the waiting pages that score highest. */
#pragma once

#include "plan/progress.h"
#include "plan/solution.h"

struct candidate {
    uint32_t page;
    uint32_t oldest; /* its demands from this one wait, */
    uint32_t next;   /* and those from this one have not come yet */
    double waiting;  /* requests */
    double score;    /* for the rule to set */
};

struct sweep_rule {
    /* Called for each slot in which a page waits. It may reorder the candidates. */
    void (*score)(void *arg, uint32_t slot, struct candidate *candidates, uint32_t count);
    void *arg;
};

/* Fills an empty solution. Ties go to the page with more requests. */
bool sweep_run(const struct instance *instance, struct sweep_rule rule,
               const struct progress *progress, struct solution *solution, struct error *error);
