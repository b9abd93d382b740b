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

bool solution_add(struct solution *draft, uint32_t slot, uint32_t page, struct error *error);

/* Adds the broadcasts of a whole flow. */
bool solution_add_flow(struct solution *draft, const struct flow_lp *network, struct error *error);

/* Leaves it empty. */
void solution_release(struct solution *draft);

/* Fills an empty schedule file with the broadcasts that answer somebody. Sorts the draft. */
bool solution_publish(struct solution *draft, const struct instance *instance,
                      const struct problem *problem, struct schedule_file *schedule_file,
                      struct error *error);
