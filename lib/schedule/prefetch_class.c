#include "schedule/prefetch_class.h"

#include "schedule/zones_internal.h"

#include <stddef.h>
#include <sys/param.h>

enum {
    STALLS_MAX = 8 /* prefetches that one channel tries in vain, before it leaves them for a tick */
};

struct prefetch *prefetch_class_find(const struct scheduler *scheduler, const struct queue *queue)
{
    struct prefetch *prefetch = queue->in_prefetch ? TAILQ_FIRST(&scheduler->prefetches) : NULL;
    while (prefetch && prefetch->queue != queue)
        prefetch = TAILQ_NEXT(prefetch, link);
    return prefetch;
}

void prefetch_class_add(struct scheduler *scheduler, struct prefetch *prefetch)
{
    struct queue *queue = prefetch->queue;
    prefetch->has_begun = false;
    if (queue) {
        prefetch->position = queue->position;
        prefetch->left = queue->packets;
        queue->in_prefetch = true;
    }
    struct prefetch *before = TAILQ_LAST(&scheduler->prefetches, prefetch_list);
    while (before && before->rank > prefetch->rank)
        before = TAILQ_PREV(before, prefetch_list, link);
    if (before)
        TAILQ_INSERT_AFTER(&scheduler->prefetches, before, prefetch, link);
    else
        TAILQ_INSERT_HEAD(&scheduler->prefetches, prefetch, link);
}

static void end(struct scheduler *scheduler, struct prefetch *prefetch, bool is_done)
{
    struct queue *queue = prefetch->queue;
    TAILQ_REMOVE(&scheduler->prefetches, prefetch, link);
    if (queue) {
        queue->in_prefetch = false;
        if (!queue_is_under_way(queue))
            assign_forget_announced(scheduler, queue);
        if (is_done)
            turn_note_other_pass(scheduler, queue);
    }
    prefetch->end(prefetch, is_done);
}

void prefetch_class_cancel(struct scheduler *scheduler, struct prefetch *prefetch)
{
    end(scheduler, prefetch, false);
}

uint32_t prefetch_class_rest(const struct scheduler *scheduler, const struct queue *queue)
{
    const struct prefetch *prefetch = prefetch_class_find(scheduler, queue);
    bool keeps_position =
        prefetch && (queue->groups > 0 ? queue->position == prefetch->position : !queue->in_turn);
    return keeps_position ? prefetch->left : 0;
}

void prefetch_class_advance(struct scheduler *scheduler, struct prefetch *prefetch,
                            uint32_t position, uint32_t packets)
{
    if (prefetch->position != position) /* it had to follow a turn, and needs a pass from there */
        prefetch->left = prefetch->queue->packets;
    prefetch->position = (position + packets) % prefetch->queue->packets;
    prefetch->left -= MIN(packets, prefetch->left);
    prefetch->has_begun = true;
    if (prefetch->left == 0)
        end(scheduler, prefetch, true);
}

/* Spends credit on one prefetch. Returns false if it sent nothing. */
static bool send_prefetch(struct scheduler *scheduler, unsigned channel_index,
                          struct prefetch *prefetch, double *credit)
{
    struct channel *channel = &scheduler->channels[channel_index];
    struct queue *queue = prefetch->queue;
    if (queue && queue->groups > 0)
        return false;
    if (!prefetch->has_begun) {
        prefetch->has_begun = true;
        *credit -= prefetch->begin(prefetch, channel->number);
        if (queue)
            queue->unannounced = true;
        else
            end(scheduler, prefetch, true);
        return true;
    }
    struct burst_result result = transmit_prefetch(scheduler, channel, prefetch, *credit);
    *credit -= result.bytes;
    if (result.packets > 0)
        prefetch_class_advance(scheduler, prefetch, prefetch->position, result.packets);
    return result.packets > 0;
}

/* Of the zones that a channel reaches, the one with the most urgent prefetch; or NULL. */
static struct scheduler *most_urgent_zone(const struct zones *zones, unsigned channel_index,
                                          uint64_t candidates)
{
    struct scheduler *best = NULL;
    while (candidates) {
        const struct zone *zone = &zones->zone[bitset_pop(&candidates)];
        const struct prefetch *first = TAILQ_FIRST(&zone->scheduler->prefetches);
        if (first && zone->usable & bitset_one(channel_index) &&
            (!best || first->rank < TAILQ_FIRST(&best->prefetches)->rank))
            best = zone->scheduler;
    }
    return best;
}

bool zones_send_prefetches(struct zones *zones, unsigned channel_index)
{
    double *credit = &zones_channel(zones, channel_index)->credit;
    uint64_t candidates = zones->present;
    for (struct scheduler *scheduler;
         *credit > 0 && (scheduler = most_urgent_zone(zones, channel_index, candidates));) {
        struct prefetch *prefetch = TAILQ_FIRST(&scheduler->prefetches);
        for (unsigned stalls = 1;
             prefetch && !send_prefetch(scheduler, channel_index, prefetch, credit); stalls++)
            prefetch = stalls < STALLS_MAX ? TAILQ_NEXT(prefetch, link) : NULL;
        if (!prefetch)
            candidates &= ~bitset_one(scheduler->zone);
    }
    return candidates != zones->present;
}
