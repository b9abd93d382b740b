/*
 * Keeps count of the whole passes that the planned and carousel classes give to channels.
 *
 * A turn runs from its own position while nobody waits for the page. The first request takes that
 * position over, and while requests wait, all channels send from the queue's position and each
 * packet counts for the requests and for every turn.
 */
#pragma once

#include "schedule/scheduler.h"

enum turn_kind {
    TURN_PLANNED,
    TURN_URGENT, /* a carousel's new version, which interrupts its regular turn */
    TURN_REGULAR,
    TURNS_PER_CHANNEL
};

struct turn {
    struct queue *queue;          /* NULL unless it is open */
    struct carousel_entry *entry; /* NULL for a planned page */
    uint32_t position;
    uint32_t left; /* packets */
    unsigned restarts;
    bool begun;
    double stalled_since; /* INFINITY while the page's bytes are in memory */
};

struct turn *turn_of(struct scheduler *scheduler, unsigned channel, enum turn_kind kind);

/* The first open turn at a page, or NULL. */
struct turn *turn_find(struct scheduler *scheduler, const struct queue *queue);

void turn_open(struct scheduler *scheduler, struct turn *turn, struct queue *queue,
               struct carousel_entry *entry);

/* Counts packets that were sent from `position`, for one turn or for all at a page. */
void turn_advance(struct scheduler *scheduler, struct turn *turn, uint32_t position,
                  uint32_t packets);
void turn_advance_all(struct scheduler *scheduler, const struct queue *queue, uint32_t position,
                      uint32_t packets);

/* Nothing could be sent. Ends the turn if that has gone on for too long. */
void turn_note_stall(struct scheduler *scheduler, struct turn *turn);

/* Another class has sent a whole pass, which stands for the page's next turn in the carousel. */
void turn_note_other_pass(struct scheduler *scheduler, struct queue *queue);

/* The page has other bytes now, so its turns start again or fail. */
void turn_restart(struct scheduler *scheduler, const struct queue *queue);

/* Ends the turns at a page: those of one carousel entry, or with NULL all. */
void turn_cancel(struct scheduler *scheduler, const struct queue *queue,
                 const struct carousel_entry *entry);

/* Ends the turns of the channels numbered `first` and up. */
void turn_cancel_channels(struct scheduler *scheduler, unsigned first);
