#include "schedule/rank.h"

#include "schedule/waiters.h"
#include "schedule/whittle.h"

#include <math.h>
#include <sys/param.h>

/* A curved index is followed in chords, each for as long as the gap takes to grow by this part. */
static const double chord_growth = 0.25;

/* Small enough for age to decide only between queues of equal length. */
static const double tie_break = 0x1p-32;

static struct line scaled(struct line line, double factor)
{
    return (struct line){line.value * factor, line.slope * factor, line.span};
}

/* The higher of two lines, for as long as it stays so. */
static struct line higher(struct line a, struct line b)
{
    struct line top = a.value > b.value ? a : b;
    struct line other = a.value > b.value ? b : a;

    top.span = MIN(top.span, other.span);
    if (other.slope > top.slope)
        top.span = MIN(top.span, (top.value - other.value) / (other.slope - top.slope));
    return top;
}

static struct line lower(struct line a, struct line b)
{
    return scaled(higher(scaled(a, -1), scaled(b, -1)), -1);
}

static double index_at(const struct ranking *ranking, uint64_t waiting, double gap)
{
    if (ranking->policy == POLICY_WHITTLE_LIGHT)
        return whittle_light(waiting, 1 / gap, ranking->table->discount);
    return whittle_table_get(ranking->table, waiting, gap);
}

static struct line index_line(const struct ranking *ranking, uint64_t waiting, struct line gap)
{
    double level = (double)waiting;

    /* Without a discount, the light index is straight and the exact one soon all but so. */
    if (ranking->table->discount == 1) {
        struct line line = scaled(gap, level * (level + 1) / 2);
        if (ranking->policy == POLICY_WHITTLE_LIGHT)
            return line;
        line.value += level / 2 + 1 / (12 * gap.value);
        if (level * gap.value >= INDEX_TABLE_SPAN)
            return line;
    }

    double value = index_at(ranking, waiting, gap.value);
    if (gap.slope == 0)
        return (struct line){value, 0, gap.span};
    double span = fmin(fmax(chord_growth * gap.value / gap.slope, 1), gap.span);
    double later = index_at(ranking, waiting, gap.value + gap.slope * span);
    return (struct line){value, (later - value) / span, span};
}

/*
 * The index supposes that the link stays congested for ever, so that it pays to keep a popular
 * page waiting for more requests. But nobody waits past the end of the busy period, which is taken
 * to go on for twice as long as it has lasted. So in a short period the rank is waiters over
 * airtime, which is best when no two requests share a broadcast.
 */
static struct line most_wait_saved(const struct ranking *ranking, double waiting, double now)
{
    return scaled((struct line){now - ranking->busy_since + 1, 1, INFINITY}, 2 * waiting);
}

/*
 * What it is worth to serve `served`. The pip family is squared, which keeps its order and makes
 * it an amount of waiting like the others, fit to be divided by airtime.
 */
static struct line worth(const struct ranking *ranking, const struct group *served, double weight,
                         struct line gap, double now)
{
    double count = (double)served->count;

    switch (ranking->policy) {
    case POLICY_PIP:
        return scaled(gap, count * count);
    case POLICY_EPIP1:
        return scaled(gap, weight * weight * count * count);
    case POLICY_EPIP2:
        return scaled(gap, weight * count * count);
    case POLICY_LWF:
        return (struct line){count * now - served->arrival_sum, count, INFINITY};
    default:
        return scaled(
            lower(index_line(ranking, served->count, gap), most_wait_saved(ranking, count, now)),
            weight);
    }
}

static struct line expected_gap(const struct queue *queue, double now)
{
    if (queue->known_rate > 0)
        return (struct line){1.0 / queue->known_rate, 0, INFINITY};
    return rate_estimator_gap(&queue->demand, queue_waiting(queue), now - waiters_oldest(queue));
}

/* The best ratio of worth to airtime, over all the points at which the broadcast could stop. */
static struct line rank_by_airtime(const struct ranking *ranking, const struct queue *queue,
                                   bool on_air, double now)
{
    const struct group *groups = queue_groups(queue);
    struct line gap = expected_gap(queue, now);
    double overhead = on_air ? 0 : queue->announce_bytes;
    struct group served = {0};
    struct line best = {0};

    for (unsigned i = 0; i < queue->groups; i++) {
        served.count += groups[i].count;
        served.arrival_sum += groups[i].arrival_sum;
        double airtime = overhead + (double)groups[i].needs * queue->packet_bytes;
        struct line rank = scaled(worth(ranking, &served, queue->weight, gap, now), 1 / airtime);
        best = i == 0 ? rank : higher(best, rank);
    }
    return best;
}

struct line rank_queue(const struct ranking *ranking, const struct queue *queue, bool on_air,
                       double now)
{
    if (!policy_sends_whole_pages(ranking->policy))
        return rank_by_airtime(ranking, queue, on_air, now);

    double waiting = (double)queue_waiting(queue);
    struct line age = {now - waiters_oldest(queue), 1, INFINITY};
    if (ranking->policy == POLICY_MRF)
        return (struct line){waiting + tie_break * age.value, tie_break, INFINITY};
    return ranking->policy == POLICY_RXW ? scaled(age, waiting) : age;
}
