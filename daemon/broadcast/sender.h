/* What all classes of traffic share: the scheduler, its clock and the downlink. */
#pragma once

#include "daemon/broadcast/dedup.h"
#include "daemon/broadcast/head_queue.h"
#include "daemon/broadcast/interests.h"
#include "daemon/content/page_table.h"
#include "daemon/downlink/packetizer.h"
#include "daemon/downlink/slot_clock.h"

/* The broadcaster makes and frees its parts. */
struct sender {
    struct context *context;
    struct page_table *page_table;
    struct zones *zones;
    struct slot_clock clock;
    struct packetizer packetizer; /* with the cache and the downlink */
    uint16_t params_generation;   /* from 1; it moves on with each reload */
    bool playout_is_due;          /* so the clock must run, though the scheduler has nothing yet */
    struct extra_queue *drained;  /* stream queues to free once the scheduler has returned */
    struct head_queue heads;
    struct timer *sites_due; /* airs the list of sites, which a reload may change; or NULL */
    struct interests interests;
    struct dedup dedup;
};

/* The present time, in slots. */
double sender_now(struct sender *sender);

/* The scheduler of a queue's zone; NULL if that zone is gone. */
static inline struct scheduler *sender_scheduler_of(const struct sender *sender,
                                                    const struct queue *queue)
{
    return zones_scheduler(sender->zones, page_zone_of(queue));
}

/* Whether there is something to send, and the downlink is up. */
bool sender_can_send(const struct sender *sender);

/* Starts the slot clock if it can send. */
void sender_wake(struct sender *sender);

/* Credits the channels with `slots` of airtime, and sends what their credit allows. */
void sender_transmit(struct sender *sender, double slots);

/* Gives the rates, and the config's other settings, to the scheduler, the pacers and the clock. */
void sender_set_rates(struct sender *sender, const struct channel_rates *rates);

/* Tells the scheduler which channels reach a zone, by the zone table; the second changes that. */
void sender_apply_links(struct sender *sender, unsigned zone);
void sender_set_links_down(struct sender *sender, unsigned zone, uint64_t channels);

/* The scheduler's `send` and `served` hooks, whose argument is the sender. */
struct burst_result sender_send(void *arg, const struct burst *burst);
void sender_note_served(void *sender, const struct served *served);
