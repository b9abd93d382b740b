/* Heads on their way out. They go before all pages, in up to half of the airtime. */
#pragma once

#include "daemon/downlink/downlink.h"

#include <sys/queue.h>

struct head_queue {
    STAILQ_HEAD(, queued_head) heads;
    size_t bytes;
    uint64_t added; /* so far; the count is also the latest head's ticket */
    uint64_t started;
    uint32_t first_number;
    double credit; /* bytes */
    double credited_at;
};

void head_queue_init(struct head_queue *queue, struct loop *loop);
void head_queue_release(struct head_queue *queue);

/* Copies a written head for a set of zones. Returns its ticket, or 0 if there is no room. */
uint64_t head_queue_add(struct head_queue *queue, const uint8_t *bytes, size_t size,
                        uint64_t zones);

/* Whether no packet of that head has left yet. */
static inline bool head_queue_holds(const struct head_queue *queue, uint64_t ticket)
{
    return ticket > queue->started;
}

static inline bool head_queue_is_empty(const struct head_queue *queue)
{
    return STAILQ_EMPTY(&queue->heads);
}

/* Sends what the pacers allow at `now`. A head for a zone that no channel reaches is dropped. */
void head_queue_send(struct head_queue *queue, const struct context *context,
                     struct downlink *downlink, double now);

/* Sends a head past the queue, in airtime that the caller has. Returns the bytes that it took. */
size_t head_queue_send_now(struct head_queue *queue, const uint8_t *bytes, size_t size,
                           struct downlink *downlink, unsigned channel, unsigned zone);
