/* Which page holds which channel: the best by rank, but for a share kept for overdue pages. */
#include "schedule/scheduler_internal.h"
#include "schedule/waiters.h"

#include <math.h>
#include <stddef.h>

/* An overdue page may run this many announcements' worth into debt, to make its own pay off. */
static const double reserved_turn = 64;

static struct line rank_off_air(const void *ranking, const struct queue *queue, double now)
{
    return rank_queue(ranking, queue, false, now);
}

struct queue *assign_best_competitor(struct scheduler *scheduler, double *rank)
{
    return tournament_best(&scheduler->tournament, rank_off_air, &scheduler->ranking,
                           scheduler->now, rank);
}

void assign_put_back(struct scheduler *scheduler, struct queue *queue)
{
    queue->place = PLACE_COMPETING;
    tournament_enter(&scheduler->tournament, queue->leaf,
                     rank_off_air(&scheduler->ranking, queue, scheduler->now),
                     waiters_oldest(queue), scheduler->now);
}

bool scheduler_has_work(const struct scheduler *scheduler)
{
    bool found = !tournament_is_empty(&scheduler->tournament);
    for (unsigned i = 0; i < scheduler->channel_count && !found; i++)
        found = scheduler->channels[i].holder != NULL;
    return found;
}

void assign_compete(struct scheduler *scheduler, struct queue *queue)
{
    if (!scheduler_has_work(scheduler))
        scheduler->ranking.busy_since = scheduler->shared_busy_since
                                            ? fmin(*scheduler->shared_busy_since, scheduler->now)
                                            : scheduler->now;
    assign_put_back(scheduler, queue);
}

struct queue *assign_take(struct scheduler *scheduler, struct queue *queue)
{
    tournament_withdraw(&scheduler->tournament, queue->leaf, scheduler->now);
    queue->place = PLACE_ON_AIR;
    return queue;
}

static void vacate(struct channel *channel)
{
    channel->holder = NULL;
    channel->stalled = false;
    channel->reserved = false;
}

void assign_release(struct scheduler *scheduler, struct channel *channel)
{
    assign_compete(scheduler, channel->holder);
    vacate(channel);
}

void assign_drop_stalled(struct channel *channel)
{
    if (!channel->stalled)
        return;
    channel->holder->place = PLACE_BLOCKED;
    channel->holder->unannounced = true;
    vacate(channel);
}

void assign_forget_announced(struct scheduler *scheduler, const struct queue *queue)
{
    for (unsigned i = 0; i < scheduler->channel_count; i++)
        if (scheduler->channels[i].announced == queue)
            scheduler->channels[i].announced = NULL;
}

void assign_forget(struct scheduler *scheduler, struct queue *queue)
{
    if (queue->place == PLACE_COMPETING)
        tournament_withdraw(&scheduler->tournament, queue->leaf, scheduler->now);
    tournament_leave(&scheduler->tournament, queue->leaf);
    queue->place = PLACE_EMPTY;
    if (queue->in_stream)
        stream_class_remove(scheduler, queue);

    for (unsigned i = 0; i < scheduler->channel_count; i++)
        if (scheduler->channels[i].holder == queue)
            vacate(&scheduler->channels[i]);
    assign_forget_announced(scheduler, queue);
}

void assign_account(struct scheduler *scheduler, const struct channel *channel, double bytes)
{
    if (scheduler->max_wait > 0)
        scheduler->reserve += (RESERVED_SHARE - channel->reserved) * bytes;
}

/* The oldest overdue competitor, if the reserve covers one more channel than it pays for now. */
static struct queue *overdue_competitor(struct scheduler *scheduler)
{
    if (scheduler->reserve <= 0)
        return NULL;

    double promised = 0;
    for (unsigned i = 0; i < scheduler->channel_count; i++)
        if (scheduler->channels[i].reserved)
            promised += scheduler->channels[i].slot_bytes;
    if (scheduler->reserve <= promised)
        return NULL;

    struct queue *oldest =
        tournament_oldest(&scheduler->tournament, scheduler->now - scheduler->max_wait);
    if (!oldest)
        scheduler->reserve = promised; /* a share that nobody claims is not saved up */
    return oldest;
}

bool assign_next(struct scheduler *scheduler, struct channel *channel)
{
    double rank;
    struct queue *overdue = overdue_competitor(scheduler);
    struct queue *next = overdue ? overdue : assign_best_competitor(scheduler, &rank);
    if (!next)
        return false;
    channel->holder = assign_take(scheduler, next);
    channel->reserved = overdue != NULL;
    return true;
}

/* The channels that are handed out anew in one slot, and the pages that have won one so far. */
struct contest {
    unsigned channel_count;
    struct channel *channels[SCHEDULER_MAX_CHANNELS];
    double ranks[SCHEDULER_MAX_CHANNELS]; /* of their holders */
    unsigned open;                        /* channels with no holder and no winner */
    unsigned winner_count;
    struct queue *winners[SCHEDULER_MAX_CHANNELS]; /* best first */
};

/* Ends what lasts only until the next slot. Returns whether the channel may change hands. */
static bool open_channel(struct scheduler *scheduler, struct channel *channel)
{
    if (channel->in_other_zone)
        return false;
    assign_drop_stalled(channel);
    /* On a slow link, a packet of an earlier slot may fill this one too. */
    if (channel->credit + channel->slot_bytes <= 0)
        return false;
    if (!channel->holder)
        return true;
    if (policy_sends_whole_pages(scheduler->ranking.policy))
        return false;
    if (scheduler->reserve <= -reserved_turn * channel->holder->announce_bytes)
        channel->reserved = false;
    return !channel->reserved;
}

static void open_contest(struct scheduler *scheduler, struct contest *contest)
{
    contest->channel_count = contest->open = contest->winner_count = 0;
    for (unsigned i = 0; i < scheduler->channel_count; i++) {
        struct channel *channel = &scheduler->channels[i];
        if (!open_channel(scheduler, channel))
            continue;
        const struct queue *holder = channel->holder;
        contest->ranks[contest->channel_count] =
            holder ? rank_queue(&scheduler->ranking, holder, true, scheduler->now).value : 0;
        contest->open += !holder;
        contest->channels[contest->channel_count++] = channel;
    }
}

/* Frees the channel of the lowest holder that is not reserved, if it ranks below `rank`. */
static bool pre_empt(struct scheduler *scheduler, struct contest *contest, double rank)
{
    struct channel *lowest = NULL;
    for (unsigned i = 0; i < contest->channel_count; i++) {
        struct channel *channel = contest->channels[i];
        if (channel->holder && !channel->reserved && contest->ranks[i] < rank) {
            rank = contest->ranks[i];
            lowest = channel;
        }
    }
    if (!lowest)
        return false;
    assign_release(scheduler, lowest);
    contest->open++;
    return true;
}

static void give_fastest_free(struct contest *contest, struct queue *queue, bool reserved)
{
    for (unsigned i = 0; i < contest->channel_count; i++) {
        struct channel *channel = contest->channels[i];
        if (!channel->holder) {
            channel->holder = queue;
            channel->reserved = reserved;
            return;
        }
    }
}

void assign_slot(struct scheduler *scheduler)
{
    struct contest contest;
    open_contest(scheduler, &contest);

    struct queue *queue;
    while ((queue = overdue_competitor(scheduler)) &&
           (contest.open || pre_empt(scheduler, &contest, INFINITY))) {
        give_fastest_free(&contest, assign_take(scheduler, queue), true);
        contest.open--;
    }

    /* Winners get their channels last, when it is known which ones fall free. */
    double rank;
    while (contest.winner_count < contest.channel_count &&
           (queue = assign_best_competitor(scheduler, &rank)) &&
           (contest.open || pre_empt(scheduler, &contest, rank))) {
        contest.winners[contest.winner_count++] = assign_take(scheduler, queue);
        contest.open--;
    }
    for (unsigned i = 0; i < contest.winner_count; i++)
        give_fastest_free(&contest, contest.winners[i], false);
}
