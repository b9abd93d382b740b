#include "schedule/queue.h"
#include "schedule/tournament.h"

#include <criterion/criterion.h>
#include <math.h>
#include <stdlib.h>

enum {
    PLAYERS = 700
};

/* What a plain scan needs to know of a player. */
struct player {
    struct queue queue;
    bool seated;
    bool competes;
    uint32_t seat;
    struct line rank;
    double ranked_at;
    double since;
};

static struct player players[PLAYERS];
static unsigned short seed[3];

/* Small whole numbers make ties common, and keep the sums exact. */
static double draw(unsigned limit)
{
    return floor(erand48(seed) * limit);
}

static struct line draw_rank(const void *context, const struct queue *queue, double now)
{
    (void)context;
    struct player *player = &players[(const struct player *)queue - players];
    player->rank = (struct line){draw(500), draw(9), draw(3) == 0 ? draw(40) : INFINITY};
    player->ranked_at = now;
    return player->rank;
}

static double rank_at(const struct player *player, double now)
{
    return player->rank.value + player->rank.slope * (now - player->ranked_at);
}

static void change(struct tournament *tournament, struct player *player, double now)
{
    if (!player->seated) {
        cr_assert(tournament_join(tournament, &player->queue, &player->seat));
        player->seated = true;
    } else if (draw(3) > 0) {
        player->since = now - draw(100);
        player->competes = true;
        tournament_enter(tournament, player->seat, draw_rank(NULL, &player->queue, now),
                         player->since, now);
    } else if (player->competes) {
        tournament_withdraw(tournament, player->seat, now);
        player->competes = false;
    } else {
        tournament_leave(tournament, player->seat);
        player->seated = false;
    }
}

static struct player *check_against_scan(struct tournament *tournament, double now)
{
    double rank = -INFINITY;
    struct player *best = (struct player *)tournament_best(tournament, draw_rank, NULL, now, &rank);
    double highest = -INFINITY;
    double oldest = INFINITY;
    bool expired = false;
    for (const struct player *player = players; player < players + PLAYERS; player++) {
        if (!player->competes)
            continue;
        expired |= player->ranked_at + player->rank.span < now;
        highest = fmax(highest, rank_at(player, now));
        oldest = fmin(oldest, player->since);
    }

    bool right = !expired && rank == highest && tournament_is_empty(tournament) == !best;
    if (best) {
        const struct player *found = (struct player *)tournament_oldest(tournament, oldest);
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
        change(&tournament, &players[(size_t)draw(1 + round * (PLAYERS - 1) / 60000)], now);
        now += draw(3);
        if (draw(4) > 0)
            continue;
        struct player *best = check_against_scan(&tournament, now);
        if (best && draw(2) == 0)
            change(&tournament, best, now);
    }
    tournament_free(&tournament);
}
