/*
 * The inside of a broadcaster, shared by broadcaster.c (ticks and events), admission.c (the
 * queues), retuning.c (reloads and links), and by what goes on the air unasked: push.c and
 * playout.c.
 */
#pragma once

#include "daemon/broadcast/broadcaster.h"
#include "daemon/broadcast/dedup.h"
#include "daemon/downlink/packetizer.h"
#include "daemon/downlink/slot_clock.h"

struct broadcaster {
    struct context *context;
    struct page_table *page_table;
    struct zones *zones;
    struct slot_clock *clock;
    struct packetizer packetizer; /* with the cache and the downlink */
    struct push *push;            /* NULL unless some rule pushes */
    struct playout *playout;      /* NULL until a schedule is first played */
    uint16_t params_generation;   /* from 1; it moves on with each reload */
    struct timer reconfigure;     /* brings the waiting pages' terms up to date after one */
    struct queue_cursor reconfigure_cursor;
    struct dedup repeats;
};

/* Starts the slot clock if there is anything to send. */
void broadcaster_wake(struct broadcaster *broadcaster);

/* As the scheduler's `send` hook. */
struct burst_result broadcaster_send(struct broadcaster *broadcaster, const struct burst *burst);

/* Books requests as answered. The waits are in slots. */
void broadcaster_note_served(struct broadcaster *broadcaster, const struct page *page,
                             const struct served *served);

/* Gives a page's queues the terms that its version and the config call for. */
void enqueue_set_params(struct broadcaster *broadcaster, struct page *page, double slots);

/* The page has a new version. Who waited for repair will ask again. */
void enqueue_restart(struct broadcaster *broadcaster, struct page *page, double slots);

/* Drops a page's queues in some zones, with all who wait in them. */
void enqueue_drop(struct broadcaster *broadcaster, struct page *page, uint64_t zones);

/* A timer's callback, with the broadcaster, for the next few queues from `reconfigure_cursor`. */
void reconfigure_step(void *argument);

/* Brings zones, origins and the carousel in line with the config. Returns false when out of memory.
 */
bool reconfigure_follow_config(struct broadcaster *broadcaster);
