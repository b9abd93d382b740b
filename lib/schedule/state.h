/* The inside of a scheduler, shared by scheduler.c (requests), assign.c and spend.c (channels). */
#pragma once

#include "schedule/rank.h"
#include "schedule/scheduler.h"
#include "schedule/tournament.h"

/* Where a queue is. In all but the first place it has a seat in the tournament. */
enum place {
    PLACE_EMPTY,
    PLACE_COMPETING,
    PLACE_ON_AIR, /* holds exactly one channel, and may spread over idle ones */
    PLACE_ASIDE,
};

struct channel {
    unsigned number;
    double slot_bytes;
    double credit;               /* bytes; below 0 after an overdraft */
    struct queue *holder;        /* the page that has the channel, if any */
    struct queue *announced;     /* the page that it carried last, if that still has waiters */
    uint32_t since_announcement; /* packets */
    bool stalled;                /* the holder's bytes were not at hand */
    bool reserved;               /* the holder has it for being overdue */
};

struct scheduler {
    struct scheduler_hooks hooks;
    double max_wait;
    uint32_t announce_every;
    struct tournament tournament;
    struct demand_clock demand_clock;
    double now;        /* the latest time given */
    double paid_until; /* the time up to which the channels have had their credit */
    bool resting;      /* the last scheduler_spend() left no work, so the caller may sleep */
    double reserve;    /* bytes of airtime that overdue pages are owed */
    unsigned channel_count;
    struct channel channels[SCHEDULER_MAX_CHANNELS]; /* fastest first */
    struct ranking ranking;
};

/* Lays out the channels, none of which may have a holder. */
void assign_set_channels(struct scheduler *scheduler, const struct scheduler_settings *settings);

/* Lets a queue in which someone waits compete for a channel, or brings its rank up to date. */
void assign_compete(struct scheduler *scheduler, struct queue *queue);

/* Takes a channel from its holder, which competes again. */
void assign_release(struct scheduler *scheduler, struct channel *channel);

/* Gives a free channel to the page whose turn it is. Returns false if none competes. */
bool assign_next(struct scheduler *scheduler, struct channel *channel);

/* Hands out the channels for a new slot. */
void assign_slot(struct scheduler *scheduler);

/* Books airtime that a channel has used, for or against the overdue pages' share. */
void assign_account(struct scheduler *scheduler, const struct channel *channel, double bytes);

/* Drops every reference to a queue in which nobody waits any more. */
void assign_forget(struct scheduler *scheduler, struct queue *queue);
