/* A schedule as the methods make it: broadcasts in an instance's slots, without channels. */
#pragma once

#include "plan/network.h"
#include "trace/schedule_file.h"

struct broadcast {
    uint32_t slot;
    uint32_t page;
};

/* Zeroed, it is empty. The broadcasts are in any order. */
struct draft {
    struct broadcast *broadcasts;
    size_t count;
    size_t room;
};

bool draft_add(struct draft *draft, uint32_t slot, uint32_t page, struct error *error);

/* Adds the broadcasts of a whole flow. */
bool draft_add_flow(struct draft *draft, const struct network *network, struct error *error);

/* Leaves it empty. */
void draft_release(struct draft *draft);

/* Fills an empty schedule file with the broadcasts that answer somebody. Sorts the draft. */
bool draft_publish(struct draft *draft, const struct instance *instance,
                   const struct problem *problem, struct schedule_file *schedule_file,
                   struct error *error);
