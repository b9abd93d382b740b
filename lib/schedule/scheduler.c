/* A scheduler's life, and the requests that come and go. */
#include "cycle/carousel_order.h"
#include "schedule/scheduler_internal.h"
#include "schedule/waiters.h"

#include <stdlib.h>
#include <sys/param.h>

struct scheduler *scheduler_new(const struct scheduler_settings *settings,
                                const struct scheduler_hooks *hooks, struct whittle_table *table)
{
    struct scheduler *scheduler = calloc(1, sizeof *scheduler + (table ? 0 : sizeof *table));
    if (!scheduler)
        return NULL;

    scheduler->hooks = *hooks;
    TAILQ_INIT(&scheduler->streams);
    TAILQ_INIT(&scheduler->prefetches);
    scheduler->ranking.table = table ? table : scheduler->own_table;
    if (!table)
        whittle_table_init(scheduler->own_table, settings->discount);
    scheduler_change(scheduler, settings, 0);
    return scheduler;
}

void scheduler_free(struct scheduler *scheduler)
{
    if (!scheduler)
        return;
    turn_cancel_channels(scheduler, 0);
    stream_class_clear(scheduler);
    while (!TAILQ_EMPTY(&scheduler->prefetches))
        prefetch_class_cancel(scheduler, TAILQ_FIRST(&scheduler->prefetches));
    carousel_order_free(scheduler->carousel);
    for (uint32_t leaf = 0; leaf < scheduler->tournament.leaves; leaf++) {
        struct queue *queue = scheduler->tournament.queues[leaf];
        if (queue) {
            waiters_clear(queue);
            queue->place = PLACE_EMPTY;
        }
    }
    tournament_free(&scheduler->tournament);
    free(scheduler);
}

static bool has_channels(const struct scheduler *scheduler,
                         const struct scheduler_settings *settings)
{
    bool same = scheduler->channel_count == settings->channels;
    for (unsigned i = 0; same && i < scheduler->channel_count; i++)
        same = scheduler->channels[i].slot_bytes ==
               settings->slot_bytes[scheduler->channels[i].number];
    return same;
}

static void sort_channels(struct scheduler *scheduler, const struct scheduler_settings *settings)
{
    scheduler->channel_count = settings->channels;
    for (unsigned number = 0; number < settings->channels; number++) {
        double slot_bytes = settings->slot_bytes[number];
        unsigned i = number;
        for (; i > 0 && scheduler->channels[i - 1].slot_bytes < slot_bytes; i--)
            scheduler->channels[i] = scheduler->channels[i - 1];
        scheduler->channels[i] = (struct channel){.number = number, .slot_bytes = slot_bytes};
    }
}

/* An overdraft stays with its channel, or changing the rates would be a way to exceed them. */
static void replace_channels(struct scheduler *scheduler, const struct scheduler_settings *settings)
{
    turn_cancel_channels(scheduler, settings->channels);
    double credits[SCHEDULER_MAX_CHANNELS] = {0};
    for (unsigned i = 0; i < scheduler->channel_count; i++) {
        struct channel *channel = &scheduler->channels[i];
        credits[channel->number] = MIN(channel->credit, 0);
        if (channel->holder)
            assign_release(scheduler, channel);
    }
    sort_channels(scheduler, settings);
    for (unsigned i = 0; i < scheduler->channel_count; i++)
        scheduler->channels[i].credit = credits[scheduler->channels[i].number];
}

void scheduler_change(struct scheduler *scheduler, const struct scheduler_settings *settings,
                      double now)
{
    scheduler->now = now;
    scheduler->max_wait = settings->max_wait;
    scheduler->stall_timeout = settings->stall_timeout;
    if (settings->max_wait == 0)
        scheduler->reserve = 0;
    scheduler->announce_every = settings->announce_every;
    scheduler->ranking.policy = settings->policy;
    if (scheduler->ranking.table->discount != settings->discount)
        whittle_table_init(scheduler->ranking.table, settings->discount);
    if (!has_channels(scheduler, settings))
        replace_channels(scheduler, settings);
    for (unsigned i = 0; i < scheduler->channel_count; i++)
        scheduler->channels[i].announced = NULL; /* it may lead elsewhere now */
}

/* Pages on the air are ranked afresh in every slot, and blocked ones when they return. */
static void rank_again(struct scheduler *scheduler, struct queue *queue, double now)
{
    scheduler->now = now;
    if (queue->place == PLACE_COMPETING)
        assign_compete(scheduler, queue);
}

static void cancel_prefetch(struct scheduler *scheduler, const struct queue *queue)
{
    if (queue->in_prefetch)
        prefetch_class_cancel(scheduler, prefetch_class_find(scheduler, queue));
}

void scheduler_set_params(struct scheduler *scheduler, struct queue *queue,
                          const struct queue_params *params, double now)
{
    bool resized = params->packets != queue->packets;
    scheduler->backlog -= waiters_airtime(queue);
    waiters_resize(queue, params->packets);
    if (resized) {
        turn_restart(scheduler, queue);
        cancel_prefetch(scheduler, queue);
    }
    queue->packet_bytes = (float)params->packet_bytes;
    queue->announce_bytes = (float)params->announce_bytes;
    queue->weight = (float)params->weight;
    queue->known_rate = (float)params->known_rate;
    scheduler->backlog += waiters_airtime(queue);
    rank_again(scheduler, queue, now);
}

void scheduler_restart(struct scheduler *scheduler, struct queue *queue, double now)
{
    scheduler->backlog -= waiters_airtime(queue);
    waiters_restart(queue);
    scheduler->backlog += waiters_airtime(queue);
    queue->unannounced = true;
    assign_forget_announced(scheduler, queue);
    turn_restart(scheduler, queue);
    cancel_prefetch(scheduler, queue);
    rank_again(scheduler, queue, now);
}

/*
 * Whether a count of requests has grown in its leading six bits. Less growth than that, at most 1
 * part in 32, is not worth a new rank, which makes most requests of a flood cost next to nothing.
 */
static bool grew_notably(uint64_t before, uint64_t after)
{
    return (before ^ after) > before >> 6;
}

static bool add_requests(struct scheduler *scheduler, struct queue *queue, uint32_t count,
                         uint32_t needs, double arrival, double now)
{
    bool notable = true;
    if (queue->place != PLACE_EMPTY) {
        const struct group *newest = &queue_groups(queue)[queue->groups - 1];
        notable = needs != newest->needs || arrival < newest->oldest ||
                  grew_notably(newest->count, newest->count + count);
    } else if (count == 0) {
        return true;
    } else if (tournament_join(&scheduler->tournament, queue, &queue->leaf)) {
        queue->place = PLACE_COMPETING;
        if (queue->in_turn)
            queue->position = turn_find(scheduler, queue)->position;
        else if (queue->in_prefetch)
            queue->position = prefetch_class_find(scheduler, queue)->position;
    } else {
        return false;
    }

    if (count > 0) {
        rate_estimator_note(&queue->demand, &scheduler->demand_clock, count, arrival);
        queue->unannounced = true;
    }
    scheduler->backlog -= waiters_airtime(queue);
    waiters_add(queue, count, needs, arrival);
    scheduler->backlog += waiters_airtime(queue);
    if (notable)
        rank_again(scheduler, queue, now);
    return true;
}

bool scheduler_request(struct scheduler *scheduler, struct queue *queue, uint32_t count,
                       double arrival, double now)
{
    uint64_t needs = queue->packets;
    if (queue->position > 0 && policy_sends_whole_pages(scheduler->ranking.policy))
        /* Waiting for the next pass would undo what the other classes send meanwhile. */
        needs = queue->in_carousel || queue->in_turn || queue->in_prefetch
                    ? MAX(needs, queue_needs(queue))
                    : MIN(2 * needs - queue->position, UINT32_MAX);
    return count == 0 || add_requests(scheduler, queue, count, (uint32_t)needs, arrival, now);
}

bool scheduler_request_part(struct scheduler *scheduler, struct queue *queue, uint32_t count,
                            uint32_t packets, double now)
{
    return add_requests(scheduler, queue, count, packets, now, now);
}

void scheduler_prefetch(const struct scheduler *scheduler, const struct queue *queue)
{
    if (queue->place == PLACE_COMPETING)
        tournament_prefetch(&scheduler->tournament, queue->leaf);
}

uint64_t scheduler_shorten(struct scheduler *scheduler, struct queue *queue, uint32_t packets,
                           double now)
{
    if (queue->place == PLACE_EMPTY)
        return 0;
    uint64_t waiting = queue_waiting(queue);
    scheduler->now = now;
    scheduler->backlog -= waiters_airtime(queue);
    waiters_shorten(queue, packets);
    scheduler->backlog += waiters_airtime(queue);
    if (queue->groups == 0)
        assign_forget(scheduler, queue);
    else
        rank_again(scheduler, queue, now);
    return waiting - queue_waiting(queue);
}

void scheduler_cancel(struct scheduler *scheduler, struct queue *queue)
{
    turn_cancel(scheduler, queue, NULL);
    cancel_prefetch(scheduler, queue);
    stream_class_remove(scheduler, queue);
    scheduler_shorten(scheduler, queue, 0, scheduler->now);
}

void scheduler_resume(struct scheduler *scheduler, struct queue *queue, double now)
{
    scheduler->now = now;
    if (queue->place == PLACE_BLOCKED)
        assign_compete(scheduler, queue);
    for (unsigned i = 0; i < scheduler->channel_count; i++)
        if (scheduler->channels[i].holder == queue)
            scheduler->channels[i].stalled = false;
}
