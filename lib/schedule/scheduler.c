/* A scheduler's life, and the requests that come and go. */
#include "schedule/scheduler_internal.h"
#include "schedule/waiters.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

struct scheduler *scheduler_new(const struct scheduler_settings *settings,
                                const struct scheduler_hooks *hooks, struct whittle_table *table)
{
    struct scheduler *scheduler = calloc(1, sizeof *scheduler + (table ? 0 : sizeof *table));
    if (!scheduler)
        return NULL;

    scheduler->hooks = *hooks;
    scheduler->max_wait = settings->max_wait;
    scheduler->announce_every = settings->announce_every;
    assign_set_channels(scheduler, settings);
    scheduler->ranking.policy = settings->policy;
    scheduler->ranking.table = table ? table : scheduler->own_table;
    if (!table)
        whittle_table_init(scheduler->own_table, settings->discount);
    return scheduler;
}

void scheduler_free(struct scheduler *scheduler)
{
    if (!scheduler)
        return;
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

/* Pages on the air are ranked afresh in every slot, and those aside when they return. */
static void rank_again(struct scheduler *scheduler, struct queue *queue, double now)
{
    scheduler->now = now;
    if (queue->place == PLACE_COMPETING)
        assign_compete(scheduler, queue);
}

void scheduler_set_params(struct scheduler *scheduler, struct queue *queue,
                          const struct queue_params *params, double now)
{
    scheduler->backlog -= waiters_airtime(queue);
    waiters_resize(queue, params->packets);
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
    for (unsigned i = 0; i < scheduler->channel_count; i++)
        if (scheduler->channels[i].announced == queue)
            scheduler->channels[i].announced = NULL;
    rank_again(scheduler, queue, now);
}

/*
 * Whether a crowd has grown in its leading six bits. Less growth than that, at most 1 part in 32,
 * is not worth a new rank, which makes most requests of a flood cost next to nothing.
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
        const struct group *newest = &waiters_groups(queue)[queue->groups - 1];
        notable = needs != newest->needs || arrival < newest->oldest ||
                  grew_notably(newest->count, newest->count + count);
    } else if (count == 0) {
        return true;
    } else if (tournament_join(&scheduler->tournament, queue, &queue->leaf)) {
        queue->place = PLACE_COMPETING;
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
        needs = MIN(2 * needs - queue->position, UINT32_MAX);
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

void scheduler_cancel(struct scheduler *scheduler, struct queue *queue)
{
    if (queue->place == PLACE_EMPTY)
        return;
    scheduler->backlog -= waiters_airtime(queue);
    waiters_clear(queue);
    assign_forget(scheduler, queue);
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

bool scheduler_has_work(const struct scheduler *scheduler)
{
    bool found = !tournament_is_empty(&scheduler->tournament);
    for (unsigned i = 0; i < scheduler->channel_count && !found; i++)
        found = scheduler->channels[i].holder != NULL;
    return found;
}
