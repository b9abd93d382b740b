/* The inside of a scheduler, shared by the files of this folder. */
#pragma once

#include "schedule/prefetch_class.h"
#include "schedule/rank.h"
#include "schedule/scheduler.h"
#include "schedule/stream_class.h"
#include "schedule/tournament.h"
#include "schedule/turn.h"

#include <sys/queue.h>

/* The part of the airtime that overdue pages get, whatever their rank; and overdue zones too. */
#define RESERVED_SHARE 0.125

/* Where a queue is. In all but the first place it has a leaf in the tournament. */
enum place {
    PLACE_EMPTY,
    PLACE_COMPETING,
    PLACE_ON_AIR, /* holds exactly one channel, and may spread over idle ones */
    PLACE_BLOCKED,
};

struct channel {
    unsigned number;
    double slot_bytes;
    double credit;               /* bytes; below 0 after an overdraft */
    struct queue *holder;        /* the page that has the channel, if any */
    struct queue *announced;     /* the page that it carried last, if that is still active */
    uint32_t since_announcement; /* packets */
    bool stalled;                /* the holder's bytes were not in memory */
    bool reserved;               /* the holder has it for being overdue */
    bool in_other_zone;          /* it serves another zone, or none, and has no holder here */
    bool interrupted;            /* it left the zone while `announced` held it */
};

struct scheduler {
    struct scheduler_hooks hooks;
    double max_wait;
    double stall_timeout;
    uint32_t announce_every;
    struct tournament tournament;
    struct rate_estimator_clock demand_clock;
    double now;     /* the latest time given */
    double reserve; /* bytes of airtime reserved for overdue pages */
    unsigned channel_count;
    struct channel channels[SCHEDULER_MAX_CHANNELS];               /* fastest first */
    struct turn turns[SCHEDULER_MAX_CHANNELS * TURNS_PER_CHANNEL]; /* see turn_of() */
    unsigned open_turns;
    struct carousel_order *carousel; /* NULL while it has no pages */
    unsigned carousel_pages;
    TAILQ_HEAD(, stream) streams; /* in their turn */
    unsigned stream_count;
    TAILQ_HEAD(prefetch_list, prefetch) prefetches; /* by rank */
    struct ranking ranking;
    unsigned zone;
    uint64_t backlog;                /* the sum of waiters_airtime() over all queues */
    const double *shared_busy_since; /* if not NULL, the latest that a busy period can have begun */
    struct whittle_table own_table[]; /* one, or none if it uses another scheduler's */
};

/* With a table that outlives it; or NULL, for one of its own. Returns NULL when out of memory. */
struct scheduler *scheduler_new(const struct scheduler_settings *settings,
                                const struct scheduler_hooks *hooks, struct whittle_table *table);

/* Drops whatever still waits, so the queues must outlive this call. */
void scheduler_free(struct scheduler *scheduler);

/* Its part of zones_change(). */
void scheduler_change(struct scheduler *scheduler, const struct scheduler_settings *settings,
                      double now);

/* Lets a queue in which someone waits compete for a channel, or brings its rank up to date. */
void assign_compete(struct scheduler *scheduler, struct queue *queue);

/* Takes a channel from its holder, which competes again. */
void assign_release(struct scheduler *scheduler, struct channel *channel);

/* If the channel's holder has stalled, its queue is blocked. */
void assign_drop_stalled(struct channel *channel);

/* The best page that holds no channel, and its rank; NULL if there is none. */
struct queue *assign_best_competitor(struct scheduler *scheduler, double *rank);

/* Takes a page out of the competition, to be put on the air. Returns it. */
struct queue *assign_take(struct scheduler *scheduler, struct queue *queue);

/* Undoes assign_take(). Unlike assign_compete(), it never begins a busy period. */
void assign_put_back(struct scheduler *scheduler, struct queue *queue);

/* Gives a free channel to the page whose turn it is. Returns false if none competes. */
bool assign_next(struct scheduler *scheduler, struct channel *channel);

/* Hands out the channels for a new slot. */
void assign_slot(struct scheduler *scheduler);

/* Books airtime that a channel has used, for or against the overdue pages' share. */
void assign_account(struct scheduler *scheduler, const struct channel *channel, double bytes);

/* Has each channel announce a page anew before it carries it again. */
void assign_forget_announced(struct scheduler *scheduler, const struct queue *queue);

/* Drops every reference to a queue in which nobody waits any more. */
void assign_forget(struct scheduler *scheduler, struct queue *queue);

/* Sends one burst of a turn, and returns its bytes; 0 if the page has stalled. Takes no credit. */
double transmit_turn(struct scheduler *scheduler, struct channel *channel, struct turn *turn,
                     double budget);

/* The same for up to `packets` of a stream. */
struct burst_result transmit_stream(struct scheduler *scheduler, struct channel *channel,
                                    struct queue *queue, uint32_t packets, double budget);

/* The same for a prefetch of a page that nobody waits for. */
struct burst_result transmit_prefetch(struct scheduler *scheduler, struct channel *channel,
                                      const struct prefetch *prefetch, double budget);

void stream_class_clear(struct scheduler *scheduler);

/* A page's prefetch, or NULL. */
struct prefetch *prefetch_class_find(const struct scheduler *scheduler, const struct queue *queue);

/* Counts packets that were sent from `position`. That may end it. */
void prefetch_class_advance(struct scheduler *scheduler, struct prefetch *prefetch,
                            uint32_t position, uint32_t packets);

/* Spends a channel's credit on its holder, and then on the next best pages. */
void transmit_holders(struct scheduler *scheduler, struct channel *channel);

/* Lets a channel without a holder help others. Returns false if credit is left that none needs. */
bool transmit_spreading(struct scheduler *scheduler, struct channel *channel);
