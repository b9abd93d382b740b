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
    return (struct clock_snapshot){scheduler->demand_clock.recent_ticks,
                                   scheduler->demand_clock.recent_slots};
}

struct queue_snapshot scheduler_snapshot(const struct scheduler *scheduler,
                                         const struct queue *queue, double now)
{
    const struct rate_estimator *demand = &queue->demand;
    struct queue_snapshot memory = {
        .requests = demand->requests,
        .ticks = demand->ticks,
        .silence = (float)(scheduler->demand_clock.ticks - demand->last_tick),
        .slots_per_tick = demand->pace,
    };
    uint64_t waiting = queue_waiting(queue);
    if (waiting == 0)
        return memory;
    double arrivals = 0;
    for (unsigned i = 0; i < queue->groups; i++)
        arrivals += waiters_groups(queue)[i].arrival_sum;
    memory.waiting = (uint32_t)MIN(waiting, UINT32_MAX);
    memory.packets = queue->packets;
    memory.position = queue->position;
    memory.needs = queue_needs(queue);
    memory.oldest_wait = (float)(now - waiters_oldest(queue));
    memory.mean_wait = (float)MAX(now - arrivals / (double)waiting, 0);
    return memory;
}

void scheduler_restore_clock(struct scheduler *scheduler, const struct clock_snapshot *pace,
                             double now)
{
    scheduler->demand_clock = (struct rate_estimator_clock){
        .ticks = pace->ticks,
        .last_arrival = now,
        .recent_ticks = pace->ticks,
        .recent_slots = pace->slots,
    };
}

/* It steps back a little, as the last packets may not have left the host. */
static void resume_pass(struct scheduler *scheduler, struct queue *queue,
                        const struct queue_snapshot *memory)
{
    const uint32_t most_repeated = 32;
    if (memory->packets != queue->packets || memory->position >= queue->packets ||
        memory->needs == 0)
        return;
    uint32_t back = MIN(most_repeated, queue->packets - MIN(memory->needs, queue->packets));
    scheduler->backlog -= waiters_airtime(queue);
    queue->position = (memory->position + queue->packets - back) % queue->packets;
    queue->only.needs = memory->needs + back;
    scheduler->backlog += waiters_airtime(queue);
}

bool scheduler_restore(struct scheduler *scheduler, struct queue *queue,
                       const struct queue_snapshot *memory, double now)
{
    /* These requests have taught the clock before, and must not do so again. */
    struct rate_estimator_clock clock = scheduler->demand_clock;
    bool restored =
        scheduler_request(scheduler, queue, memory->waiting, now - memory->mean_wait, now);
    scheduler->demand_clock = clock;
    queue->demand = (struct rate_estimator){
        .last_tick = clock.ticks - memory->silence,
        .pace = memory->slots_per_tick,
        .ticks = memory->ticks,
        .requests = memory->requests,
    };
    if (restored && memory->waiting > 0) {
        queue->only.oldest = now - memory->oldest_wait;
        resume_pass(scheduler, queue, memory);
        assign_compete(scheduler, queue);
    }
    return restored;
}
