/* Turns the channels' credit into bursts. */
#include "schedule/scheduler_internal.h"
#include "schedule/waiters.h"

#include <math.h>
#include <stddef.h>
#include <sys/param.h>

/* To spread, a page must still need the time of this many of the announcements that it costs. */
static const double spread_announcements = 4;

/* Takes back a channel that was given for one pass, or for the sake of the oldest waiters. */
static void release_after_serving(struct scheduler *scheduler, const struct queue *queue)
{
    bool one_pass = policy_sends_whole_pages(scheduler->ranking.policy);
    for (unsigned i = 0; i < scheduler->channel_count; i++) {
        struct channel *channel = &scheduler->channels[i];
        if (channel->holder == queue && (one_pass || channel->reserved))
            assign_release(scheduler, channel);
    }
}

/* Counts packets from the queue's position for its requests and its turns. */
static void note_progress(struct scheduler *scheduler, struct queue *queue, uint32_t packets)
{
    uint32_t position = queue->position;
    scheduler->backlog -= waiters_airtime(queue);
    struct group done = waiters_advance(queue, packets);
    scheduler->backlog += waiters_airtime(queue);
    if (queue->groups == 0)
        assign_forget(scheduler, queue);
    else if (queue->place == PLACE_COMPETING)
        assign_put_back(scheduler, queue);
    else if (done.count > 0)
        release_after_serving(scheduler, queue);

    if (queue->in_turn)
        turn_advance_all(scheduler, queue, position, packets);
    else if (queue->in_carousel && done.count > 0)
        turn_note_other_pass(scheduler, queue);
    if (queue->in_prefetch)
        prefetch_class_advance(scheduler, prefetch_class_find(scheduler, queue), position, packets);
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
    scheduler->hooks.served(scheduler->hooks.arg, &served);
}

/* Completes a burst with its channel and its announcement, and sends it. */
static struct burst_result send_burst(struct scheduler *scheduler, struct channel *channel,
                                      struct burst *burst)
{
    struct queue *queue = burst->queue;
    uint32_t every = scheduler->announce_every;
    burst->zone = scheduler->zone;
    burst->channel = channel->number;
    burst->announce = channel->announced != queue || queue->unannounced || burst->opens_turn ||
                      (every && channel->since_announcement >= every);
    burst->packets = MIN(burst->packets, queue->packets - burst->position);
    if (every)
        burst->packets =
            MIN(burst->packets, burst->announce ? every : every - channel->since_announcement);

    struct burst_result result = scheduler->hooks.send(scheduler->hooks.arg, burst);
    if (result.packets > 0 && burst->announce) {
        channel->interrupted = false;
        channel->announced = queue;
        channel->since_announcement = 0;
        queue->unannounced = false;
    }
    channel->since_announcement += result.packets;
    return result;
}

double transmit_turn(struct scheduler *scheduler, struct channel *channel, struct turn *turn,
                     double budget)
{
    struct queue *queue = turn->queue;
    bool shared = queue->groups > 0;
    struct burst burst = {
        .queue = queue,
        .class = turn->entry ? TRAFFIC_CAROUSEL : TRAFFIC_PLANNED,
        .opens_turn = !turn->begun,
        .stalled_since = turn->stalled_since,
        .position = shared ? queue->position : turn->position,
        .packets = shared ? MIN(turn->left, queue_needs(queue)) : turn->left,
        .budget = budget,
    };
    struct burst_result result = send_burst(scheduler, channel, &burst);
    if (result.packets == 0)
        turn_note_stall(scheduler, turn);
    else if (shared)
        note_progress(scheduler, queue, result.packets);
    else
        turn_advance(scheduler, turn, burst.position, result.packets);
    return result.bytes;
}

struct burst_result transmit_stream(struct scheduler *scheduler, struct channel *channel,
                                    struct queue *queue, uint32_t packets, double budget)
{
    bool hurried = queue->groups > 0;
    struct burst burst = {.queue = queue,
                          .class = TRAFFIC_STREAM,
                          .stalled_since = INFINITY,
                          .position = queue->position,
                          .packets = hurried ? MIN(packets, queue_needs(queue)) : packets,
                          .budget = budget};
    struct burst_result result = send_burst(scheduler, channel, &burst);
    if (hurried && result.packets > 0)
        note_progress(scheduler, queue, result.packets);
    return result;
}

struct burst_result transmit_prefetch(struct scheduler *scheduler, struct channel *channel,
                                      const struct prefetch *prefetch, double budget)
{
    struct burst burst = {.queue = prefetch->queue,
                          .class = TRAFFIC_PREFETCH,
                          .stalled_since = INFINITY,
                          .position = prefetch->position,
                          .packets = prefetch->left,
                          .budget = budget};
    return send_burst(scheduler, channel, &burst);
}

/* Returns false if the page's bytes are not in memory. */
static bool send_requested(struct scheduler *scheduler, struct channel *channel,
                           struct queue *queue)
{
    struct burst burst = {.queue = queue,
                          .stalled_since = INFINITY,
                          .position = queue->position,
                          .packets = queue_needs(queue),
                          .budget = channel->credit};
    struct burst_result result = send_burst(scheduler, channel, &burst);
    if (result.packets == 0)
        return false;
    channel->credit -= result.bytes;
    assign_account(scheduler, channel, result.bytes);
    note_progress(scheduler, queue, result.packets);
    return true;
}

void transmit_holders(struct scheduler *scheduler, struct channel *channel)
{
    while (channel->credit > 0 && (channel->holder || assign_next(scheduler, channel))) {
        channel->stalled = false;
        if (!send_requested(scheduler, channel, channel->holder)) {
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
        if (!send_requested(scheduler, channel, queue))
            break;
        /* That may have released the page's own channel. */
        transmit_holders(scheduler, channel);
    }
    return true;
}
