/* Plays a schedule: reads its pages ahead, and hands each to the scheduler when it is due. */
#pragma once

#include "daemon/broadcast/playlist.h"
#include "daemon/broadcast/sender.h"
#include "os/log.h"

/* Only `has_played` and `left` are for others to read. */
struct playout {
    struct sender *sender;
    struct playlist *playlist; /* NULL once no entry is left */
    bool has_played;
    size_t left;  /* entries that have not begun */
    double start; /* by loop_now() */
    struct timer soon_due;
    struct log_limit skips;
    struct playout_cursor {
        size_t next; /* in the channel's list */
        size_t prepared;
    } cursors[SCHEDULER_MAX_CHANNELS];
};

void playout_init(struct playout *playout, struct sender *sender);

/* Warns if entries are left. The ends of turns are no longer counted after this. */
void playout_release(struct playout *playout);

/* Takes over a schedule, or NULL, in place of any other. A page that has begun goes on. */
void playout_start(struct playout *playout, struct playlist *playlist, double start);

/* Before the scheduler spends a tick. */
void playout_tick(struct playout *playout, double now);

/* What the scheduler's `next_planned` hook does, and `turn_ended` for a planned page. */
struct queue *playout_next(struct playout *playout, unsigned channel);
void playout_note_end(struct playout *playout, const struct turn_end *end);
