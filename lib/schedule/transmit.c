/* Turns the channels' credit into bursts. */
#include "schedule/scheduler_internal.h"
#include "schedule/waiters.h"

#include <math.h>
#include <stddef.h>
#include <sys/param.h>

/* To spread, a page must still need as much time as this many of the announcements that it costs.
 */
static const double spread_announcements = 4;

static struct burst plan_burst(const struct scheduler *scheduler, const struct channel *channel,
                               struct queue *queue)
{
    uint32_t every = scheduler->announce_every;
    struct burst burst = {
        .queue = queue,
        .zone = scheduler->zone,
        .channel = channel->number,
        .announce = channel->announced != queue || queue->unannounced ||
                    (every && channel->since_announcement >= every),
        .starts = !queue->started,
        .position = queue->position,
        .packets = MIN(queue->packets - queue->position, queue_needs(queue)),
        .budget = channel->credit,
    };
    if (every)
        burst.packets =
            MIN(burst.packets, burst.announce ? every : every - channel->since_announcement);
    return burst;
}

/* Takes back a channel that was given for one pass, or for the sake of the oldest waiters. */
static void end_turn(struct scheduler *scheduler, const struct queue *queue, bool some_served)
{
    bool pass_ended = queue->position == 0 && policy_sends_whole_pages(scheduler->ranking.policy);
    if (!pass_ended && !some_served)
        return;
    for (unsigned i = 0; i < scheduler->channel_count; i++) {
        struct channel *channel = &scheduler->channels[i];
        if (channel->holder == queue && (pass_ended || channel->reserved))
            assign_release(scheduler, channel);
    }
}

static void note_progress(struct scheduler *scheduler, struct queue *queue, uint32_t packets)
{
    scheduler->backlog -= waiters_airtime(queue);
    struct group done = waiters_advance(queue, packets);
    scheduler->backlog += waiters_airtime(queue);
    if (queue->groups == 0)
        assign_forget(scheduler, queue);
    else
        end_turn(scheduler, queue, done.count > 0);
    if (done.count == 0)
        return;

    struct served served = {
        .queue = queue,
        .zone = scheduler->zone,
        .count = done.count,
        .total_wait = fmax((double)done.count * scheduler->now - done.arrival_sum, 0),
        .longest_wait = scheduler->now - done.oldest,
        .emptied = queue->groups == 0,
    };
    scheduler->hooks.served(scheduler->hooks.context, &served);
}

/* Returns false if the page's bytes are not at hand. The queue may be gone afterwards. */
static bool send_burst(struct scheduler *scheduler, struct channel *channel, struct queue *queue)
{
    struct burst burst = plan_burst(scheduler, channel, queue);
    struct burst_result result = scheduler->hooks.send(scheduler->hooks.context, &burst);
    if (result.packets == 0)
        return false;

    if (burst.announce) {
        channel->announced = queue;
        channel->since_announcement = 0;
        queue->unannounced = false;
    }
    channel->since_announcement += result.packets;
    channel->credit -= result.bytes;
    assign_account(scheduler, channel, result.bytes);
    note_progress(scheduler, queue, result.packets);
    return true;
}

void transmit_holders(struct scheduler *scheduler, struct channel *channel)
{
    while (channel->credit > 0 && (channel->holder || assign_next(scheduler, channel))) {
        channel->stalled = false;
        if (!send_burst(scheduler, channel, channel->holder)) {
            channel->stalled = true;
            return;
        }
    }
}

/* Whether the holder would keep `busy` at work for longer than `idle` needs to be of any help. */
static bool is_worth_spreading(const struct channel *busy, const struct channel *idle)
{
    const struct queue *queue = busy->holder;
    double left = (double)queue_needs(queue) * queue->packet_bytes - fmin(busy->credit, 0);
    double cost = queue->packet_bytes;
    if (idle->announced != queue)
        cost = fmax(cost, spread_announcements * queue->announce_bytes);
    return left * idle->slot_bytes >= cost * busy->slot_bytes;
}

/* The page that an idle channel should help: the one it helped last, or else the best. */
static struct queue *page_to_spread(const struct scheduler *scheduler, const struct channel *idle)
{
    struct queue *best = NULL;
    double best_rank = -INFINITY;
    for (unsigned i = 0; i < scheduler->channel_count; i++) {
        const struct channel *busy = &scheduler->channels[i];
        if (!busy->holder || !is_worth_spreading(busy, idle))
            continue;
        if (busy->holder == idle->announced)
            return busy->holder;
        double rank = rank_queue(&scheduler->ranking, busy->holder, true, scheduler->now).value;
        if (rank > best_rank) {
            best_rank = rank;
            best = busy->holder;
        }
    }
    return best;
}

bool transmit_spreading(struct scheduler *scheduler, struct channel *channel)
{
    while (channel->credit > 0 && !channel->holder) {
        struct queue *queue = page_to_spread(scheduler, channel);
        if (!queue)
            return false;
        if (!send_burst(scheduler, channel, queue))
            break;
        /* That may have ended the page's turn on its own channel. */
        transmit_holders(scheduler, channel);
    }
    return true;
}
