#include "schedule/turn.h"

#include "schedule/carousel_class.h"
#include "schedule/scheduler_internal.h"

#include <math.h>
#include <sys/param.h>

enum {
    RESTARTS_MAX = 2
};

struct turn *turn_of(struct scheduler *scheduler, unsigned channel, enum turn_kind kind)
{
    return &scheduler->turns[channel * TURNS_PER_CHANNEL + kind];
}

static struct turn *find_from(struct scheduler *scheduler, const struct queue *queue,
                              struct turn *turn)
{
    for (; queue->in_turn && turn < turn_of(scheduler, scheduler->channel_count, 0); turn++)
        if (turn->queue == queue)
            return turn;
    return NULL;
}

struct turn *turn_find(struct scheduler *scheduler, const struct queue *queue)
{
    return find_from(scheduler, queue, scheduler->turns);
}

void turn_open(struct scheduler *scheduler, struct turn *turn, struct queue *queue,
               struct carousel_entry *entry)
{
    *turn = (struct turn){.queue = queue,
                          .entry = entry,
                          .position = queue->position,
                          .left = queue->packets,
                          .stalled_since = INFINITY};
    /* The pass that the oldest requests are hearing is a whole one for all who listen. */
    if (entry && queue->groups > 0)
        turn->left = MIN(turn->left, queue_groups(queue)->needs);
    queue->in_turn = true;
    scheduler->open_turns++;
}

void turn_note_other_pass(struct scheduler *scheduler, struct queue *queue)
{
    if (!queue->in_carousel || queue->in_turn)
        return;
    struct carousel_entry *entry = scheduler->hooks.carousel_entry(scheduler->hooks.arg, queue);
    entry->last_turn_failed = false;
    carousel_order_note_sent(scheduler->carousel, &entry->in_order);
}

static void end(struct scheduler *scheduler, struct turn *turn, enum turn_result result)
{
    struct queue *queue = turn->queue;
    turn->queue = NULL;
    scheduler->open_turns--;
    queue->in_turn = turn_find(scheduler, queue) != NULL;
    if (!queue->in_turn && queue->groups == 0)
        assign_forget_announced(scheduler, queue);

    if (turn->entry)
        turn->entry->last_turn_failed = result == TURN_FAILED;
    else if (result == TURN_DONE)
        turn_note_other_pass(scheduler, queue);
    if (scheduler->hooks.turn_ended)
        scheduler->hooks.turn_ended(
            scheduler->hooks.arg,
            &(struct turn_end){queue, turn->entry ? TRAFFIC_CAROUSEL : TRAFFIC_PLANNED, result});
}

void turn_advance(struct scheduler *scheduler, struct turn *turn, uint32_t position,
                  uint32_t packets)
{
    if (turn->position != position) /* it had to follow the queue, and needs a pass from there */
        turn->left = turn->queue->packets;
    turn->position = (position + packets) % turn->queue->packets;
    turn->left -= MIN(packets, turn->left);
    turn->begun = true;
    turn->stalled_since = INFINITY;
    if (turn->left == 0)
        end(scheduler, turn, TURN_DONE);
}

void turn_advance_all(struct scheduler *scheduler, const struct queue *queue, uint32_t position,
                      uint32_t packets)
{
    for (struct turn *turn = scheduler->turns; (turn = find_from(scheduler, queue, turn)); turn++)
        turn_advance(scheduler, turn, position, packets);
}

void turn_note_stall(struct scheduler *scheduler, struct turn *turn)
{
    turn->stalled_since = fmin(turn->stalled_since, scheduler->now);
    if (scheduler->now - turn->stalled_since > scheduler->stall_timeout)
        end(scheduler, turn, TURN_FAILED);
}

void turn_restart(struct scheduler *scheduler, const struct queue *queue)
{
    for (struct turn *turn = scheduler->turns; (turn = find_from(scheduler, queue, turn)); turn++) {
        turn->restarts += turn->begun;
        turn->begun = false;
        turn->position = 0;
        turn->left = queue->packets;
        if (turn->restarts > RESTARTS_MAX)
            end(scheduler, turn, TURN_FAILED);
    }
}

void turn_cancel(struct scheduler *scheduler, const struct queue *queue,
                 const struct carousel_entry *entry)
{
    for (struct turn *turn = scheduler->turns; (turn = find_from(scheduler, queue, turn)); turn++)
        if (!entry || turn->entry == entry)
            end(scheduler, turn, TURN_CANCELLED);
}

void turn_cancel_channels(struct scheduler *scheduler, unsigned first)
{
    for (struct turn *turn = turn_of(scheduler, first, 0);
         turn < turn_of(scheduler, scheduler->channel_count, 0); turn++)
        if (turn->queue)
            end(scheduler, turn, TURN_CANCELLED);
}
