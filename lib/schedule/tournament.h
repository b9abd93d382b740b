/*
 * A kinetic tournament: finds the best of many ranks that each move along a line, and the queue
 * that has waited longest. Every match remembers when its result may change, and is replayed only
 * then or when one of its queues changes. `now` never runs backwards.
 */
#pragma once

#include "schedule/line.h"

#include <stdbool.h>
#include <stdint.h>

enum {
    TOURNAMENT_LEVELS = 11
};

struct queue;

/* Gives a queue's next line when the span of the last has run out. */
typedef struct line tournament_renew(const void *context, const struct queue *queue, double now);

/* Zeroed, it is empty. */
struct tournament {
    struct standing *levels[TOURNAMENT_LEVELS]; /* level 0 holds the leaves */
    struct queue **queues;                      /* by leaf; NULL for a vacant one */
    unsigned height;                            /* the level of the final */
    uint32_t leaves;                            /* in use or vacant */
    uint32_t capacity;
    uint32_t vacancies;
    uint32_t first_vacancy;
};

void tournament_free(struct tournament *tournament);

/* Gives a leaf to a queue, which does not compete yet. Returns false when out of memory. */
bool tournament_join(struct tournament *tournament, struct queue *queue, uint32_t *leaf);

/* Gives up a leaf whose queue does not compete. */
void tournament_leave(struct tournament *tournament, uint32_t leaf);

/* Lets a queue compete, or changes its rank or the time since which it waits. */
void tournament_enter(struct tournament *tournament, uint32_t leaf, struct line rank, double since,
                      double now);

/* Has the CPU load what tournament_enter() will most likely need. */
void tournament_prefetch(const struct tournament *tournament, uint32_t leaf);

/* Stops a queue from competing. It keeps its leaf. */
void tournament_withdraw(struct tournament *tournament, uint32_t leaf, double now);

bool tournament_is_empty(const struct tournament *tournament);

/* The competitor with the highest rank, which goes to `rank`; NULL if there is none. */
struct queue *tournament_best(struct tournament *tournament, tournament_renew *renew,
                              const void *context, double now, double *rank);

/* The competitor that has waited longest, if it has since `deadline` or earlier; else NULL. */
struct queue *tournament_oldest(const struct tournament *tournament, double deadline);
