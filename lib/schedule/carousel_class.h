/* The pages of one zone's carousel, which the scheduler sends round without any request. */
#pragma once

#include "cycle/carousel_order.h"
#include "schedule/scheduler.h"

/* Embedded in the owner's record, which must not move while added. The fields are private. */
struct carousel_entry {
    struct carousel_order_page in_order; /* first */
    struct queue *queue;
    bool last_turn_failed; /* so its new versions wait for their regular turn */
};

/* Adds a page that has its params, as if it had just been sent. Returns false when out of memory.
 */
bool carousel_class_add(struct scheduler *scheduler, struct carousel_entry *entry,
                        struct queue *queue);

/* Cancels its turns. Requests for the page go on waiting. */
void carousel_class_remove(struct scheduler *scheduler, struct carousel_entry *entry);

/* Follows the page's params. A new page or version goes next, even within another's turn. */
void carousel_class_update(struct scheduler *scheduler, struct carousel_entry *entry, bool is_new);
