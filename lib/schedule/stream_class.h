/*
 * Streams: packets that someone is waiting to use now. They go before requests, in turn, for up to
 * half of the airtime; after a rest they have all of it for a moment. A queue is here either with
 * packets of its own, and then nobody waits in it, or for the next stretch of its pass.
 */
#pragma once

#include "schedule/scheduler.h"

enum {
    STREAM_CLASS_MAX = 4096 /* queues in one zone */
};

/*
 * Sends from a queue, after a new announcement, until a burst says that it is drained. Give it a
 * pass of UINT32_MAX packets. Returns false past the limit, or when out of memory.
 */
bool stream_class_add(struct scheduler *scheduler, struct queue *queue);

/* The same for the next `packets` of a queue in which someone waits, without the announcement. */
bool stream_class_hurry(struct scheduler *scheduler, struct queue *queue, uint32_t packets);

/* The packets of its pass that are still hurried. */
uint32_t stream_class_hurried(const struct scheduler *scheduler, const struct queue *queue);

/* Harmless for a queue that is not here. */
void stream_class_remove(struct scheduler *scheduler, struct queue *queue);
