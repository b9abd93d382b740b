/* How much a waiting page deserves a channel, under each policy. */
#pragma once

#include "schedule/line.h"
#include "schedule/policy.h"
#include "schedule/queue.h"
#include "schedule/whittle_table.h"

/* What all ranks depend on, besides the queue. */
struct ranking {
    enum policy policy;
    double busy_since; /* when work last came to a scheduler that had none */
    struct whittle_table *table;
};

/*
 * The rank of a queue in which someone waits, and how it moves while the queue stays as it is. A
 * page that is not `on_air` is charged for the announcement that it needs first.
 */
struct line rank_queue(const struct ranking *ranking, const struct queue *queue, bool on_air,
                       double now);
