/* Puts requests into a page's queues for their zone: a form's pass or repair, and its streams. */
#pragma once

#include "daemon/broadcast/sender.h"
#include "schedule/snapshot.h"

enum enqueue {
    ENQUEUE_QUEUED,
    ENQUEUE_REPAIR,
    ENQUEUE_PARTS,  /* and nothing else */
    ENQUEUE_REPEAT, /* the client waits already */
    ENQUEUE_FAILED, /* past a limit, or out of memory */
};

/*
 * The page must have what the request's lists and its `want` suppose. `now` is from loop_now(); in
 * the rest, `slots` is from sender_now().
 */
enum enqueue enqueue_request(struct sender *sender, struct page *page,
                             const struct page_request *request, double now);

/* Finds or adds a queue, with its params up to date. Returns NULL when out of memory. */
struct queue *enqueue_ready_queue(struct sender *sender, struct page *page, unsigned zone,
                                  enum queue_kind kind, enum form form, double slots);

/* A client has left a pass or repair, of which the others want only the next `packets`. */
void enqueue_withdraw(struct sender *sender, struct queue *queue, uint64_t client,
                      uint32_t packets);

/* Gives a page one of its queues from an earlier run. */
void enqueue_restore(struct sender *sender, struct page *page, unsigned zone,
                     const struct queue_snapshot *snapshot, bool is_leased, double slots);

/* Gives a page's queues the params that its version and the config call for. */
void enqueue_set_params(struct sender *sender, struct page *page, double slots);

/* Whether the page's queues were made for another list or zstd form than it has now. */
bool enqueue_is_outdated(const struct page *page);

/* The page has a new version, or is outdated. Who waited for repair or parts will ask again. */
void enqueue_restart(struct sender *sender, struct page *page, double slots);

/* Drops a page's queues in some zones, with their requests and turns. It must be in no carousel. */
void enqueue_drop(struct sender *sender, struct page *page, uint64_t zones);
