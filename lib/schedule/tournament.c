#include "schedule/tournament.h"

#include "schedule/queue.h"

#include <math.h>
#include <stdlib.h>

/* Eight queues a match keep the tree shallow, and the walk to its top short of cache misses. */
enum {
    FAN_BITS = 3,
    FAN = 1 << FAN_BITS,
    PREFETCHED_MAX = 64,
    MAX_LEAVES = 1 << (FAN_BITS * (TOURNAMENT_LEVELS - 1)),
};

/* A leaf, or the result of a match: a copy of its winner, with the earliest times of all below. */
struct standing {
    double intercept; /* the rank at time 0; -INFINITY if nobody competes */
    double until;     /* the last time at which this is known to hold */
    double since;
    float slope;
    uint32_t leaf; /* in a vacant leaf, the next vacant one */
};

static const struct standing nobody = {
    .intercept = -INFINITY, .until = INFINITY, .since = INFINITY, .leaf = UINT32_MAX};

static double earlier(double a, double b)
{
    return a < b ? a : b;
}

static double rank_at(const struct standing *standing, double now)
{
    return standing->intercept + standing->slope * now;
}

/* Until when `winner` is sure to stay ahead of `loser` and of all whom that has beaten. */
static double lead_ends(const struct standing *winner, const struct standing *loser, double now)
{
    double gain = (double)loser->slope - winner->slope;
    double crossing = (winner->intercept - loser->intercept) / gain;
    /* Looked up, as a branch on the gain would be mispredicted half of the time. */
    double soonest = (const double[]){now, INFINITY}[gain <= 0];
    return earlier(loser->until, crossing > soonest ? crossing : soonest);
}

static struct standing play(const struct standing *field, double now)
{
    unsigned winner = 0;
    double best = rank_at(&field[0], now);
    for (unsigned i = 1; i < FAN; i++) {
        double rank = rank_at(&field[i], now);
        winner = rank > best ? i : winner;
        best = rank > best ? rank : best;
    }

    struct standing result = field[winner];
    for (unsigned i = 0; i < FAN; i++) {
        result.until = earlier(result.until, lead_ends(&field[winner], &field[i], now));
        result.since = earlier(result.since, field[i].since);
    }
    return result;
}

static bool same(const struct standing *a, const struct standing *b)
{
    return a->leaf == b->leaf && a->intercept == b->intercept && a->slope == b->slope &&
           a->until == b->until && a->since == b->since;
}

/* Changes a leaf, and the matches above it for as far as that makes a difference. */
static void settle(struct tournament *tournament, uint32_t leaf, struct standing next, double now)
{
    size_t place = leaf;
    for (unsigned level = 0;; level++, place /= FAN) {
        struct standing *standing = &tournament->levels[level][place];
        struct standing last = *standing;
        *standing = next;
        if (level == tournament->height || same(&last, &next))
            return;

        const struct standing *match = &tournament->levels[level + 1][place / FAN];
        bool still_loses = match->leaf != last.leaf && rank_at(&next, now) < rank_at(match, now);
        if (still_loses && next.since <= last.since) {
            /* The usual case needs no look at the other queues. */
            next = *match;
            next.until = earlier(match->until, lead_ends(match, standing, now));
            next.since = earlier(match->since, standing->since);
        } else {
            next = play(standing - place % FAN, now);
        }
    }
}

static struct standing standing_of(uint32_t leaf, struct line rank, double since, double now)
{
    float slope = (float)rank.slope;
    return (struct standing){.intercept = rank.value - slope * now,
                             .until = now + rank.span,
                             .since = since,
                             .slope = slope,
                             .leaf = leaf};
}

void tournament_enter(struct tournament *tournament, uint32_t leaf, struct line rank, double since,
                      double now)
{
    settle(tournament, leaf, standing_of(leaf, rank, since, now), now);
}

void tournament_prefetch(const struct tournament *tournament, uint32_t leaf)
{
    for (unsigned level = 0; level < 3; level++, leaf /= FAN)
        __builtin_prefetch(&tournament->levels[level][leaf]);
}

void tournament_withdraw(struct tournament *tournament, uint32_t leaf, double now)
{
    settle(tournament, leaf, nobody, now);
}

static bool grow(struct tournament *tournament)
{
    if (tournament->capacity == MAX_LEAVES)
        return false;
    size_t capacity = tournament->capacity ? 2 * (size_t)tournament->capacity : 64;

    struct queue **queues = reallocarray(tournament->queues, capacity, sizeof(struct queue *));
    if (!queues)
        return false;
    tournament->queues = queues;

    for (unsigned level = 0; level < TOURNAMENT_LEVELS; level++) {
        size_t places = (capacity >> (FAN_BITS * level)) + FAN;
        struct standing *grown = reallocarray(tournament->levels[level], places, sizeof *grown);
        if (!grown)
            return false;
        tournament->levels[level] = grown;
    }
    tournament->capacity = (uint32_t)capacity;
    return true;
}

/* Memory is touched one match at a time, so that doubling it stalls nobody. */
static uint32_t add_leaf(struct tournament *tournament)
{
    uint32_t leaf = tournament->leaves++;
    size_t place = leaf;
    for (unsigned level = 0; level < TOURNAMENT_LEVELS && place % FAN == 0; level++, place /= FAN)
        for (unsigned i = 0; i < FAN; i++)
            tournament->levels[level][place + i] = nobody;

    if (leaf >> (FAN_BITS * tournament->height)) {
        tournament->height++;
        tournament->levels[tournament->height][0] = tournament->levels[tournament->height - 1][0];
    }
    return leaf;
}

bool tournament_join(struct tournament *tournament, struct queue *queue, uint32_t *leaf)
{
    if (tournament->vacancies) {
        *leaf = tournament->first_vacancy;
        tournament->vacancies--;
        tournament->first_vacancy = tournament->levels[0][*leaf].leaf;
        tournament->levels[0][*leaf] = nobody;
    } else if (tournament->leaves < tournament->capacity || grow(tournament)) {
        *leaf = add_leaf(tournament);
    } else {
        return false;
    }
    tournament->queues[*leaf] = queue;
    return true;
}

void tournament_leave(struct tournament *tournament, uint32_t leaf)
{
    tournament->queues[leaf] = NULL;
    tournament->levels[0][leaf].leaf = tournament->first_vacancy;
    tournament->first_vacancy = leaf;
    tournament->vacancies++;
}

void tournament_free(struct tournament *tournament)
{
    for (unsigned level = 0; level < TOURNAMENT_LEVELS; level++)
        free(tournament->levels[level]);
    free(tournament->queues);
}

static const struct standing * final(const struct tournament *tournament)
{
    return tournament->leaves ? tournament->levels[tournament->height] : &nobody;
}

bool tournament_is_empty(const struct tournament *tournament)
{
    return final(tournament)->intercept == -INFINITY;
}

static void prefetch_field(const struct standing *field)
{
    for (unsigned i = 0; i < FAN; i++)
        __builtin_prefetch(&field[i]);
    __asm__ volatile(""); /* or GCC takes a caller that only prefetches for one without effect */
}

static void prefetch_queue(const struct queue *queue)
{
    __builtin_prefetch(queue);
    __builtin_prefetch(&queue->leaf);
}

/* Goes down to what has run out a level at a time, so that its cache misses overlap. */
static void prefetch_stale(const struct tournament *tournament, double now)
{
    uint32_t places[2][PREFETCHED_MAX + FAN];
    unsigned count = 1;
    places[tournament->height % 2][0] = 0;
    for (unsigned level = tournament->height; level > 0; level--) {
        const uint32_t *matches = places[level % 2];
        uint32_t *stale = places[(level - 1) % 2];
        const struct standing *below = tournament->levels[level - 1];
        for (unsigned i = 0; i < count; i++)
            prefetch_field(&below[(size_t)matches[i] * FAN]);
        unsigned found = 0;
        for (unsigned i = 0; i < count && found < PREFETCHED_MAX; i++) {
            for (uint32_t place = matches[i] * FAN; place < (matches[i] + 1) * FAN; place++) {
                stale[found] = place;
                found += below[place].until < now;
            }
        }
        count = found;
    }
    for (unsigned i = 0; i < count; i++)
        prefetch_queue(tournament->queues[places[0][i]]);
}

/* Replays, depth first, every match whose result has run out. */
static void catch_up(struct tournament *tournament, tournament_renew *renew, const void *context,
                     double now)
{
    unsigned level = tournament->height;
    size_t place = 0;
    while (final(tournament)->until < now) {
        struct standing *standing = &tournament->levels[level][place];
        if (level == 0) {
            struct line rank = renew(context, tournament->queues[place], now);
            *standing = standing_of(standing->leaf, rank, standing->since, now);
        } else {
            const struct standing *field = &tournament->levels[level - 1][place * FAN];
            unsigned stale = 0;
            while (stale < FAN && field[stale].until >= now)
                stale++;
            if (stale < FAN) {
                level--;
                place = place * FAN + stale;
                continue;
            }
            *standing = play(field, now);
        }
        level++;
        place /= FAN;
    }
}

/* The best is about to be withdrawn. Its cache misses cost less together than one after another. */
static void prefetch_matches(const struct tournament *tournament, uint32_t leaf)
{
    for (uint32_t level = 0, place = leaf; level < tournament->height; level++, place /= FAN)
        prefetch_field(&tournament->levels[level][place - place % FAN]);
    prefetch_queue(tournament->queues[leaf]);
}

struct queue *tournament_best(struct tournament *tournament, tournament_renew *renew,
                              const void *context, double now, double *rank)
{
    if (tournament_is_empty(tournament))
        return NULL;
    if (final(tournament)->until < now) {
        prefetch_stale(tournament, now);
        catch_up(tournament, renew, context, now);
    }
    prefetch_matches(tournament, final(tournament)->leaf);
    *rank = rank_at(final(tournament), now);
    return tournament->queues[final(tournament)->leaf];
}

struct queue *tournament_oldest(const struct tournament *tournament, double deadline)
{
    double since = final(tournament)->since;
    if (since > deadline)
        return NULL;

    size_t place = 0;
    for (unsigned level = tournament->height; level > 0; level--) {
        place *= FAN;
        while (tournament->levels[level - 1][place].since != since)
            place++;
    }
    return tournament->queues[place];
}
