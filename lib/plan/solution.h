/* A schedule as the methods make it: broadcasts in an instance's slots, without channels. */
#pragma once

#include "plan/flow_lp.h"
#include "trace/schedule_file.h"

struct broadcast {
    uint32_t slot;
    uint32_t page;
};

/* Zeroed, it is empty. The broadcasts are in any order. */
struct solution {
    struct broadcast *broadcasts;
    size_t count;
    size_t room;
};

bool solution_add(struct solution *solution, uint32_t slot, uint32_t page, struct error *error);

/* Adds the broadcasts of a whole flow. */
bool solution_add_flow(struct solution *solution, const struct flow_lp *lp, struct error *error);

/* Leaves it empty. */
void solution_release(struct solution *solution);

/* Fills an empty schedule file with the broadcasts that answer somebody. Sorts the solution. */
bool solution_to_schedule(struct solution *solution, const struct instance *instance,
                          const struct problem *problem, struct schedule_file *schedule,
                          struct error *error);
