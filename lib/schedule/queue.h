/* The requests that wait for one page, and what is known of its demand. */
#pragma once

#include "schedule/rate_estimator.h"

#include <stdbool.h>
#include <stdint.h>

/* Requests that need the same packets, and so are answered together. */
struct group {
    double oldest;      /* the first arrival */
    double arrival_sum; /* over all of them */
    uint64_t count;
    uint32_t needs; /* packets */
};

/* Embedded in its owner's record of the page. The fields are private to lib/schedule. */
struct queue {
    union {
        struct group only;  /* while there is at most one group */
        struct group *many; /* oldest first */
    };
    struct rate_estimator demand;
    uint64_t sent;
    uint32_t packets;
    uint32_t position;
    float packet_bytes;
    float announce_bytes;
    float weight;
    float known_rate;
    uint32_t leaf; /* in the tournament, while requests wait */
    uint8_t groups;
    uint8_t place; /* an enum place */
    uint8_t tag;   /* the owner's own, to tell its kinds of queue apart */
    bool in_carousel : 1;
    bool in_turn : 1; /* some channel has a planned or a carousel's turn at it */
    bool in_stream : 1;
    bool in_prefetch : 1;
    bool unannounced : 1; /* since the last announcement, someone has joined or it has paused */
};

/* What the scheduler must know of a page. */
struct queue_params {
    uint32_t packets;    /* in one pass over the page; at least 1 */
    double packet_bytes; /* their mean size on the air */
    double announce_bytes;
    double weight;
    double known_rate; /* requests a slot, or 0 to learn it */
};

/* Prepares an empty queue. scheduler_set_params() must follow before its first request. */
void queue_init(struct queue *queue);

/* How many requests wait. */
uint64_t queue_waiting(const struct queue *queue);

/* Whether any class of traffic wants the page. If none does, the scheduler holds no pointer to it.
 */
bool queue_is_active(const struct queue *queue);

/*
 * Packets sent while requests waited, since queue_init(). A request made now has heard the whole
 * page once this has grown by the packets of one pass.
 */
uint64_t queue_sent(const struct queue *queue);

/* The queue's `groups` groups, oldest first. */
static inline const struct group *queue_groups(const struct queue *queue)
{
    return queue->groups > 1 ? queue->many : &queue->only;
}

/* Packets until all who wait now are served; 0 if nobody does. */
static inline uint32_t queue_needs(const struct queue *queue)
{
    return queue->groups ? queue_groups(queue)[queue->groups - 1].needs : 0;
}

/* Whether a pass is asked for or on the air. */
static inline bool queue_is_under_way(const struct queue *queue)
{
    return queue->groups > 0 || queue->in_turn || queue->in_prefetch;
}

/* Whether requests wait, and no other class counts the pass as its own. */
static inline bool queue_is_only_requested(const struct queue *queue)
{
    return queue->groups > 0 && !queue->in_carousel && !queue->in_turn && !queue->in_prefetch;
}

/* Whether all who have joined were sent an announcement since. */
static inline bool queue_is_announced(const struct queue *queue)
{
    return !queue->unannounced;
}

/* The length of its pass, 0 before it has params; and the next packet for those who wait. */
static inline uint32_t queue_packets(const struct queue *queue)
{
    return queue->packets;
}

static inline uint32_t queue_position(const struct queue *queue)
{
    return queue->position;
}

/* How far the pass is, and how far it will be when they are served, in passes; `to` may pass 1. */
struct queue_stretch {
    double from;
    double to;
};
struct queue_stretch queue_stretch_ahead(const struct queue *queue);
