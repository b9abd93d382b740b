/*
 * The groups of a queue. A page is sent in a loop, so a request that arrives in mid-page keeps
 * what follows and is done one pass later: each group needs at least as much as the one before it.
 */
#pragma once

#include "schedule/queue.h"

/* Past this, neighbours merge, and the earlier are counted as served a little late. */
enum {
    WAITERS_MAX_GROUPS = 16
};

/* Bytes until all who wait are served. They are whole, so that a running sum does not drift. */
static inline uint64_t waiters_airtime(const struct queue *queue)
{
    if (queue->groups == 0)
        return 0;
    return (uint64_t)((double)queue_needs(queue) * queue->packet_bytes + queue->announce_bytes);
}

/* When the request that has waited longest arrived. Someone must wait. */
double waiters_oldest(const struct queue *queue);

/*
 * Adds requests that need no fewer packets than anyone there. With a count of 0, the newest group
 * needs that many instead. Short of memory, it merges groups and so cannot fail.
 */
void waiters_add(struct queue *queue, uint32_t count, uint32_t needs, double arrival);

/* Notes that packets were sent. Returns those who are done now, as one group; it may count 0. */
struct group waiters_advance(struct queue *queue, uint32_t packets);

/* Changes the length of the pass. Everyone keeps what they have heard, but needs at least 1. */
void waiters_resize(struct queue *queue, uint32_t packets);

/* All need one whole pass, from its start. */
void waiters_restart(struct queue *queue);

/* Keeps the groups up to the first that needs at least `packets`; none for 0. */
void waiters_shorten(struct queue *queue, uint32_t packets);

void waiters_clear(struct queue *queue);
