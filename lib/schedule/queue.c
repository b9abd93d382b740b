#include "schedule/queue.h"

void queue_init(struct queue *queue)
{
    *queue = (struct queue){0};
}

uint64_t queue_waiting(const struct queue *queue)
{
    const struct group *groups = queue_groups(queue);
    uint64_t waiting = 0;
    for (unsigned i = 0; i < queue->groups; i++)
        waiting += groups[i].count;
    return waiting;
}

bool queue_is_active(const struct queue *queue)
{
    return queue_is_under_way(queue) || queue->in_carousel || queue->in_stream;
}

uint64_t queue_sent(const struct queue *queue)
{
    return queue->sent;
}

struct queue_stretch queue_stretch_ahead(const struct queue *queue)
{
    double position = queue->position;
    return (struct queue_stretch){position / queue->packets,
                                  (position + queue_needs(queue)) / queue->packets};
}
