/*
 * One zone's page queues, and which of them each of its channels carries; zones.h makes and drives
 * it. Time is counted in slots, with fractions, from any origin, and never runs backwards. Airtime
 * is counted in bytes.
 */
#pragma once

#include "schedule/policy.h"
#include "schedule/queue.h"

#include <stdbool.h>
#include <stdint.h>

enum {
    SCHEDULER_MAX_CHANNELS = 64
};

struct scheduler_settings {
    enum policy policy;
    double discount; /* per slot, above 0 and at most 1 */
    double max_wait; /* slots; 0 turns the guard against starvation off */
    unsigned channels;
    double slot_bytes[SCHEDULER_MAX_CHANNELS]; /* what each channel may spend in a slot */
    uint32_t announce_every; /* packets between announcements within a long page; 0 for none */
    double carousel_share;   /* of each channel, even while requests wait */
    double carousel_period;  /* slots; the share is taken at least this often */
    double stream_burst;     /* slots for which streams may have a channel to themselves */
    double stall_timeout;    /* slots for which a turn waits for a page's bytes */
};

/*
 * Why a page is sent. A channel's credit goes to planned pages, then to the carousel's share, then
 * to the streams', then to requests, and what is left to streams, prefetches and the carousel
 * again. A packet counts for every class that needs it, whichever sent it.
 */
enum traffic_class {
    TRAFFIC_REQUESTED,
    TRAFFIC_PLANNED,
    TRAFFIC_CAROUSEL,
    TRAFFIC_STREAM,
    TRAFFIC_PREFETCH,
};

/* A turn is one whole pass over a page, which a schedule or the carousel gives to a channel. */
enum turn_result {
    TURN_DONE,
    TURN_FAILED,    /* the page changed three times under way, or stalled past `stall_timeout` */
    TURN_CANCELLED, /* the page or the channel is gone */
};

struct turn_end {
    struct queue *queue;
    enum traffic_class class;
    enum turn_result result;
};

/* An order to put a run of one page's packets on one channel. */
struct burst {
    struct queue *queue;
    unsigned zone;
    unsigned channel;
    enum traffic_class class;
    bool announce;        /* an announcement goes first */
    bool opens_turn;      /* nothing of its turn has been sent yet */
    double stalled_since; /* of a turn whose last try sent nothing; else INFINITY */
    uint32_t position;    /* of the first packet in the pass */
    uint32_t packets;     /* at most this many; at least 1, and never past the end of the pass */
    double budget;        /* stop after the packet that uses this up; above 0 */
};

/* What came of a burst: at least one packet of the page, or nothing at all. */
struct burst_result {
    uint32_t packets;
    double bytes; /* the announcement included */
    bool drained; /* a stream has no packets of its own left */
};

/* Requests for one page that were answered together. */
struct served {
    struct queue *queue;
    uint64_t count;
    double total_wait;
    double longest_wait;
    unsigned zone;
    bool emptied; /* nobody waits any more */
};

struct carousel_entry;

/* No hook may call into the scheduler, unless it says so. */
struct scheduler_hooks {
    /*
     * Sends a burst. Sending nothing says that the page's bytes are not in memory: the channel
     * keeps its credit and tries again at the next zones_transmit(). If the next slot begins first,
     * its requests are blocked until scheduler_resume().
     */
    struct burst_result (*send)(void *arg, const struct burst *burst);
    void (*served)(void *arg, const struct served *served);
    void *arg;

    /*
     * NULL without a schedule. Gives the page of zone 0 that is due on a channel, or NULL. It is
     * called when the last has ended and the channel has credit, and may set that page's params.
     */
    struct queue *(*next_planned)(void *arg, unsigned channel);
    /* NULL without a carousel. Finds the entry of a queue that is in one, as queues stay small. */
    struct carousel_entry *(*carousel_entry)(void *arg, struct queue *queue);
    /* May be NULL. */
    void (*turn_ended)(void *arg, const struct turn_end *end);
};

struct scheduler;

/* Sets or changes a page's params. Those who wait keep their progress. */
void scheduler_set_params(struct scheduler *scheduler, struct queue *queue,
                          const struct queue_params *params, double now);

/* The page has other bytes now: all who wait, and its turns, need one whole pass from its start.
 * Its prefetch is cancelled. */
void scheduler_restart(struct scheduler *scheduler, struct queue *queue, double now);

/*
 * Adds `count` requests that need one whole pass. They arrived at `arrival`, which may lie before
 * `now`. Returns false, with nothing changed, when out of memory.
 */
bool scheduler_request(struct scheduler *scheduler, struct queue *queue, uint32_t count,
                       double arrival, double now);

/*
 * For those who want less than a pass, as in a queue of repair: adds `count` requests that
 * need its next `packets` packets, which is no fewer than anyone there needs. With a count of 0,
 * the newest who wait need that many instead. Give a queue of repair a pass of UINT32_MAX packets.
 */
bool scheduler_request_part(struct scheduler *scheduler, struct queue *queue, uint32_t count,
                            uint32_t packets, double now);

/* A hint that a request for this page is about to come. */
void scheduler_prefetch(const struct scheduler *scheduler, const struct queue *queue);

/*
 * Drops, unserved, all but those who wait for about the next `packets`, and returns how many they
 * were. The page's turns go on.
 */
uint64_t scheduler_shorten(struct scheduler *scheduler, struct queue *queue, uint32_t packets,
                           double now);

/* Drops all who wait for a page, unserved, its turns and its prefetch. Take it out of the carousel
 * first. */
void scheduler_cancel(struct scheduler *scheduler, struct queue *queue);

/* The page's bytes are in memory again: it is no longer blocked, nor will be at the next slot. */
void scheduler_resume(struct scheduler *scheduler, struct queue *queue, double now);

/* Whether requests wait for some page that is not blocked. */
bool scheduler_has_work(const struct scheduler *scheduler);
