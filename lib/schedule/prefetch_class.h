/*
 * Prefetches: pages that nobody has asked for yet. Each gets one pass, in airtime that no request
 * needs and that is not the carousel's share. They go before the carousel's use of such airtime,
 * which would leave them none. Requests for the page go on from the prefetch's position, and
 * their packets count for it.
 */
#pragma once

#include "schedule/scheduler.h"

#include <sys/queue.h>

/* Embedded in the owner's record, which must not move while added. The owner bounds their number.
 */
struct prefetch {
    struct queue *queue; /* with its params, and in no other prefetch; NULL if `begin` sends all */
    /* Neither may call into the scheduler. This sends what precedes the page, and gives its bytes.
     */
    double (*begin)(struct prefetch *prefetch, unsigned channel);
    /* It has been sent whole, by whichever class; or was cancelled. This may free it. */
    void (*end)(struct prefetch *prefetch, bool is_done);
    unsigned rank; /* the lowest goes first, and among equals the oldest */

    /* The rest is private. */
    uint32_t position;
    uint32_t left; /* packets */
    bool has_begun;
    TAILQ_ENTRY(prefetch) link;
};

void prefetch_class_add(struct scheduler *scheduler, struct prefetch *prefetch);
void prefetch_class_cancel(struct scheduler *scheduler, struct prefetch *prefetch);

/* Whether `begin` was called, or requests have begun its pass. */
static inline bool prefetch_class_has_begun(const struct prefetch *prefetch)
{
    return prefetch->has_begun;
}

/* The packets that one who has heard all of the page's prefetch so far still needs; 0 if none is.
 */
uint32_t prefetch_class_rest(const struct scheduler *scheduler, const struct queue *queue);
