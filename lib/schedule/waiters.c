#include "schedule/waiters.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

static struct group *groups_of(struct queue *queue)
{
    return queue->groups > 1 ? queue->many : &queue->only;
}

static void absorb(struct group *group, const struct group *other)
{
    if (other->oldest < group->oldest)
        group->oldest = other->oldest;
    if (other->needs > group->needs)
        group->needs = other->needs;
    group->arrival_sum += other->arrival_sum;
    group->count += other->count;
}

static void remove_groups(struct queue *queue, unsigned first, unsigned count)
{
    unsigned left = queue->groups - count;
    if (queue->groups > 1) {
        struct group *many = queue->many;
        memmove(&many[first], &many[first + count], (left - first) * sizeof *many);
        if (left <= 1) {
            queue->only = many[0];
            free(many);
        }
    }
    queue->groups = (uint8_t)left;
}

/* Merges the two neighbours for whom that adds the least wait. */
static void merge_closest(struct queue *queue)
{
    struct group *groups = queue->many;
    unsigned closest = 0;
    double least = INFINITY;

    for (unsigned i = 0; i + 1 < queue->groups; i++) {
        double added = (double)groups[i].count * (groups[i + 1].needs - groups[i].needs);
        if (added < least) {
            least = added;
            closest = i;
        }
    }
    absorb(&groups[closest + 1], &groups[closest]);
    remove_groups(queue, closest, 1);
}

static bool append(struct queue *queue, const struct group *group)
{
    if (queue->groups == 1) {
        struct group *many = malloc(WAITERS_MAX_GROUPS * sizeof *many);
        if (!many)
            return false;
        many[0] = queue->only;
        queue->many = many;
    } else if (queue->groups == WAITERS_MAX_GROUPS) {
        merge_closest(queue);
    }
    queue->groups++;
    groups_of(queue)[queue->groups - 1] = *group;
    return true;
}

double waiters_oldest(const struct queue *queue)
{
    /* A request can be dated back, so the first group need not hold the oldest. */
    const struct group *groups = queue_groups(queue);
    double oldest = groups[0].oldest;
    for (unsigned i = 1; i < queue->groups; i++)
        if (groups[i].oldest < oldest)
            oldest = groups[i].oldest;
    return oldest;
}

void waiters_add(struct queue *queue, uint32_t count, uint32_t needs, double arrival)
{
    struct group group = {
        .oldest = arrival, .arrival_sum = arrival * count, .count = count, .needs = needs};
    bool apart = queue->groups == 0 || (count > 0 && needs > queue_needs(queue));

    if (!apart || !append(queue, &group))
        absorb(&groups_of(queue)[queue->groups - 1], &group);
}

struct group waiters_advance(struct queue *queue, uint32_t packets)
{
    struct group *groups = groups_of(queue);
    struct group done = {.oldest = INFINITY};
    unsigned finished = 0;

    for (unsigned i = 0; i < queue->groups; i++) {
        if (groups[i].needs <= packets) {
            absorb(&done, &groups[i]);
            finished++;
        } else {
            groups[i].needs -= packets;
        }
    }
    if (finished)
        remove_groups(queue, 0, finished);

    queue->sent += packets;
    queue->position += packets;
    if (queue->position >= queue->packets || queue->groups == 0)
        queue->position = 0;
    return done;
}

void waiters_resize(struct queue *queue, uint32_t packets)
{
    struct group *groups = groups_of(queue);
    for (unsigned i = 0; i < queue->groups; i++) {
        int64_t needs = (int64_t)groups[i].needs + packets - queue->packets;
        groups[i].needs = (uint32_t)MAX(MIN(needs, UINT32_MAX), 1);
    }
    queue->packets = packets;
    if (queue->position >= packets)
        queue->position = 0;
}

void waiters_restart(struct queue *queue)
{
    struct group *groups = groups_of(queue);
    for (unsigned i = 1; i < queue->groups; i++)
        absorb(&groups[0], &groups[i]);
    groups[0].needs = queue->packets;
    if (queue->groups > 1)
        remove_groups(queue, 1, queue->groups - 1U);
    queue->position = 0;
}

void waiters_shorten(struct queue *queue, uint32_t packets)
{
    if (packets == 0) {
        waiters_clear(queue);
        return;
    }
    unsigned kept = 1;
    while (kept < queue->groups && queue_groups(queue)[kept - 1].needs < packets)
        kept++;
    if (kept < queue->groups)
        remove_groups(queue, kept, queue->groups - kept);
}

void waiters_clear(struct queue *queue)
{
    remove_groups(queue, 0, queue->groups);
    queue->position = 0;
}
