#include "schedule/snapshot.h"

#include "schedule/scheduler_internal.h"
#include "schedule/waiters.h"

#include <sys/param.h>

uint32_t zones_count_waiting(const struct zones *zones)
{
    uint32_t count = 0;
    for (unsigned zone = 0; zone < ZONES_MAX; zone++) {
        const struct scheduler *scheduler = zones_scheduler(zones, zone);
        count += scheduler ? scheduler->tournament.leaves - scheduler->tournament.vacancies : 0;
    }
    return count;
}

uint32_t zones_count_streams(const struct zones *zones)
{
    uint32_t count = 0;
    for (unsigned zone = 0; zone < ZONES_MAX; zone++) {
        const struct scheduler *scheduler = zones_scheduler(zones, zone);
        count += scheduler ? scheduler->stream_count : 0;
    }
    return count;
}

bool zones_next_waiting(const struct zones *zones, struct queue_cursor *cursor,
                        struct queue **queue)
{
    for (; cursor->zone < ZONES_MAX; *cursor = (struct queue_cursor){.zone = cursor->zone + 1}) {
        const struct scheduler *scheduler = zones_scheduler(zones, cursor->zone);
        if (scheduler && cursor->leaf < scheduler->tournament.leaves) {
            *queue = scheduler->tournament.queues[cursor->leaf++];
            return true;
        }
    }
    return false;
}

struct queue_view scheduler_view(const struct scheduler *scheduler, const struct queue *queue,
                                 double now)
{
    double rank = rank_queue(&scheduler->ranking, queue, queue->place == PLACE_ON_AIR, now).value;
    double age = now - waiters_oldest(queue);
    return (struct queue_view){
        .index =
            policy_sends_whole_pages(scheduler->ranking.policy) ? rank : rank * queue->packet_bytes,
        .rate = queue->known_rate > 0
                    ? queue->known_rate
                    : 1 / rate_estimator_gap(&queue->demand, queue_waiting(queue), age).value,
        .oldest_wait = age,
    };
}

struct clock_snapshot scheduler_snapshot_clock(const struct scheduler *scheduler)
{
    return (struct clock_snapshot){scheduler->demand_clock.recent_steps,
                                   scheduler->demand_clock.recent_slots};
}

struct queue_snapshot scheduler_snapshot(const struct scheduler *scheduler,
                                         const struct queue *queue, double now)
{
    const struct rate_estimator *demand = &queue->demand;
    struct queue_snapshot snapshot = {
        .requests = demand->requests,
        .steps = demand->steps,
        .silence = (float)(scheduler->demand_clock.steps - demand->last_step),
        .slots_per_step = demand->pace,
    };
    uint64_t waiting = queue_waiting(queue);
    if (waiting == 0)
        return snapshot;
    double arrivals = 0;
    for (unsigned i = 0; i < queue->groups; i++)
        arrivals += queue_groups(queue)[i].arrival_sum;
    snapshot.waiting = (uint32_t)MIN(waiting, UINT32_MAX);
    snapshot.packets = queue->packets;
    snapshot.position = queue->position;
    snapshot.needs = queue_needs(queue);
    snapshot.oldest_wait = (float)(now - waiters_oldest(queue));
    snapshot.mean_wait = (float)MAX(now - arrivals / (double)waiting, 0);
    return snapshot;
}

void scheduler_restore_clock(struct scheduler *scheduler, const struct clock_snapshot *saved,
                             double now)
{
    scheduler->demand_clock = (struct rate_estimator_clock){
        .steps = saved->steps,
        .last_arrival = now,
        .recent_steps = saved->steps,
        .recent_slots = saved->slots,
    };
}

/* It steps back a little, as the last packets may not have left the host. */
static void resume_pass(struct scheduler *scheduler, struct queue *queue,
                        const struct queue_snapshot *snapshot)
{
    const uint32_t most_repeated = 32;
    if (snapshot->packets != queue->packets || snapshot->position >= queue->packets ||
        snapshot->needs == 0)
        return;
    uint32_t back = MIN(most_repeated, queue->packets - MIN(snapshot->needs, queue->packets));
    scheduler->backlog -= waiters_airtime(queue);
    queue->position = (snapshot->position + queue->packets - back) % queue->packets;
    queue->only.needs = snapshot->needs + back;
    scheduler->backlog += waiters_airtime(queue);
}

bool scheduler_restore(struct scheduler *scheduler, struct queue *queue,
                       const struct queue_snapshot *snapshot, double now)
{
    /* These requests have taught the clock before, and must not do so again. */
    struct rate_estimator_clock clock = scheduler->demand_clock;
    bool restored =
        scheduler_request(scheduler, queue, snapshot->waiting, now - snapshot->mean_wait, now);
    scheduler->demand_clock = clock;
    queue->demand = (struct rate_estimator){
        .last_step = clock.steps - snapshot->silence,
        .pace = snapshot->slots_per_step,
        .steps = snapshot->steps,
        .requests = snapshot->requests,
    };
    if (restored && snapshot->waiting > 0) {
        queue->only.oldest = now - snapshot->oldest_wait;
        resume_pass(scheduler, queue, snapshot);
        assign_compete(scheduler, queue);
    }
    return restored;
}
