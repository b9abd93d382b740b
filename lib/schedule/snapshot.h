/* For a scheduler that runs for long: looking inside, and outliving a restart. */
#pragma once

#include "schedule/zones.h"

/* The queues in which someone waits, in all zones. */
uint32_t zones_count_waiting(const struct zones *zones);

/* The queues that are sent as streams, in all zones. */
uint32_t zones_count_streams(const struct zones *zones);

/* Start it zeroed. */
struct queue_cursor {
    unsigned zone;
    uint32_t leaf;
};

/*
 * Goes through those queues, a few calls at a time if need be. Returns false after the last.
 * `*queue` can be NULL, for a place that is vacant.
 */
bool zones_next_waiting(const struct zones *zones, struct queue_cursor *cursor,
                        struct queue **queue);

/* Of a queue in which someone waits. */
struct queue_view {
    double index; /* the policy's rank, for each packet of airtime */
    double rate;  /* requests a slot, as known or learned */
    double oldest_wait;
};

struct queue_view scheduler_view(const struct scheduler *scheduler, const struct queue *queue,
                                 double now);

/* What is worth keeping of the request clock: so many steps came lately, in so many slots. */
struct clock_snapshot {
    double steps;
    double slots;
};

/* And of a page: so many requests came within `steps`, and none in the `silence` steps since. */
struct queue_snapshot {
    uint8_t requests;
    float steps;
    float silence;
    float slots_per_step;
    uint32_t waiting;
    float oldest_wait;
    float mean_wait;
    uint32_t packets; /* in a pass; the next two hold only for one of that length */
    uint32_t position;
    uint32_t needs;
};

struct clock_snapshot scheduler_snapshot_clock(const struct scheduler *scheduler);
struct queue_snapshot scheduler_snapshot(const struct scheduler *scheduler,
                                         const struct queue *queue, double now);

/* For a new scheduler, the clock first. A queue with waiters needs its params. */
void scheduler_restore_clock(struct scheduler *scheduler, const struct clock_snapshot *saved,
                             double now);
bool scheduler_restore(struct scheduler *scheduler, struct queue *queue,
                       const struct queue_snapshot *snapshot, double now);
