#include "schedule/carousel_class.h"

#include "schedule/scheduler_internal.h"

#include <stddef.h>

static double pass_bytes(const struct queue *queue)
{
    return queue->announce_bytes + (double)queue->packets * queue->packet_bytes;
}

bool carousel_class_add(struct scheduler *scheduler, struct carousel_entry *entry,
                        struct queue *queue)
{
    if (!scheduler->carousel && !(scheduler->carousel = carousel_order_new()))
        return false;
    *entry = (struct carousel_entry){.queue = queue};
    carousel_order_add(scheduler->carousel, &entry->in_order, queue->weight, pass_bytes(queue));
    queue->in_carousel = true;
    scheduler->carousel_pages++;
    return true;
}

void carousel_class_remove(struct scheduler *scheduler, struct carousel_entry *entry)
{
    turn_cancel(scheduler, entry->queue, entry);
    carousel_order_remove(scheduler->carousel, &entry->in_order);
    entry->queue->in_carousel = false;
    if (--scheduler->carousel_pages > 0)
        return;
    carousel_order_free(scheduler->carousel);
    scheduler->carousel = NULL;
}

void carousel_class_update(struct scheduler *scheduler, struct carousel_entry *entry, bool is_new)
{
    carousel_order_update(scheduler->carousel, &entry->in_order, entry->queue->weight,
                          pass_bytes(entry->queue));
    if (is_new && !entry->last_turn_failed)
        carousel_order_prioritize(scheduler->carousel, &entry->in_order);
}
