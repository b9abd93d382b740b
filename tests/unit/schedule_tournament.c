#include "schedule/queue.h"
#include "schedule/tournament.h"

#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>

enum {
    PLAYERS = 700
};

/* What a plain scan needs to know of a entry. */
struct entry {
    struct queue queue;
    bool seated;
    bool competes;
    uint32_t leaf;
    struct line rank;
    double ranked_at;
    double since;
};

static struct entry entries[PLAYERS];
static unsigned short seed[3];

/* Small whole numbers make ties common, and keep the sums exact. */
static double draw(unsigned limit)
{
    return floor(erand48(seed) * limit);
}

static struct line draw_rank(const void *context, const struct queue *queue, double now)
{
    (void)context;
    struct entry *entry = &entries[(const struct entry *)queue - entries];
    entry->rank = (struct line){draw(500), draw(9), draw(3) == 0 ? draw(40) : INFINITY};
    entry->ranked_at = now;
    return entry->rank;
}

static double rank_at(const struct entry *entry, double now)
{
    return entry->rank.value + entry->rank.slope * (now - entry->ranked_at);
}

static void change(struct tournament *tournament, struct entry *entry, double now)
{
    if (!entry->seated) {
        cr_assert(tournament_join(tournament, &entry->queue, &entry->leaf));
        entry->seated = true;
    } else if (draw(3) > 0) {
        entry->since = now - draw(100);
        entry->competes = true;
        tournament_enter(tournament, entry->leaf, draw_rank(NULL, &entry->queue, now), entry->since,
                         now);
    } else if (entry->competes) {
        tournament_withdraw(tournament, entry->leaf, now);
        entry->competes = false;
    } else {
        tournament_leave(tournament, entry->leaf);
        entry->seated = false;
    }
}

static struct entry *check_against_scan(struct tournament *tournament, double now)
{
    double rank = -INFINITY;
    struct entry *best = (struct entry *)tournament_best(tournament, draw_rank, NULL, now, &rank);
    double highest = -INFINITY;
    double oldest = INFINITY;
    bool expired = false;
    for (const struct entry *entry = entries; entry < entries + PLAYERS; entry++) {
        if (!entry->competes)
            continue;
        expired |= entry->ranked_at + entry->rank.span < now;
        highest = fmax(highest, rank_at(entry, now));
        oldest = fmin(oldest, entry->since);
    }

    bool right = !expired && rank == highest && tournament_is_empty(tournament) == !best;
    if (best) {
        const struct entry *found = (struct entry *)tournament_oldest(tournament, oldest);
        right &= best->competes && rank_at(best, now) == highest && found && found->competes &&
                 found->since == oldest && !tournament_oldest(tournament, oldest - 1);
    }
    if (!right)
        cr_assert_fail("at %g: picked %g, but the scan finds %g", now, rank, highest);
    return best;
}

Test(tournament, agrees_with_a_scan)
{
    struct tournament tournament = {0};
    double now = -1000;
    for (unsigned round = 0; round < 60000; round++) {
        /* The field grows, so that the tree passes through several heights. */
        change(&tournament, &entries[(size_t)draw(1 + round * (PLAYERS - 1) / 60000)], now);
        now += draw(3);
        if (draw(4) > 0)
            continue;
        struct entry *best = check_against_scan(&tournament, now);
        if (best && draw(2) == 0)
            change(&tournament, best, now);
    }
    tournament_free(&tournament);
}
