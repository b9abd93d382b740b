/* Puts requests into a page's queue for their zone, or into that of its repair. */
#pragma once

#include "daemon/broadcast/sender.h"
#include "schedule/snapshot.h"
#include "util/span.h"

/* A request for a fresh page. */
struct page_request {
    uint32_t count;
    unsigned zone;
    uint64_t client;  /* a keyed hash of its name, or 0 */
    struct span need; /* empty for the whole page */
    double arrival;   /* loop_now() */
};

enum enqueue {
    ENQUEUE_QUEUED,
    ENQUEUE_REPAIR,
    ENQUEUE_REPEAT, /* the client waits already */
    ENQUEUE_FAILED, /* out of memory */
};

/* `now` is from loop_now(); in the rest, `slots` is from sender_now(). */
enum enqueue enqueue_request(struct sender *sender, struct page *page,
                             const struct page_request *request, double now);

/* Gives a page one of its queues from an earlier run. */
void enqueue_restore(struct sender *sender, struct page *page, unsigned zone,
                     const struct queue_snapshot *snapshot, double slots);

/* Gives a page's queues the params that its version and the config call for. */
void enqueue_set_params(struct sender *sender, struct page *page, double slots);

/* The page has a new version. Who waited for repair will ask again. */
void enqueue_restart(struct sender *sender, struct page *page, double slots);

/* Drops a page's queues in some zones, with their requests and turns. It must be in no carousel. */
void enqueue_drop(struct sender *sender, struct page *page, uint64_t zones);
