/* Spends a channel's credit on planned pages and the carousel. */
#include "schedule/carousel_class.h"
#include "schedule/zones_internal.h"

#include <math.h>
#include <stddef.h>

/* The share is taken in quanta of about this many bytes, since each costs two announcements. */
static const double largest_quantum = 32768;

/* Returns false if the turn is still open and has stalled. */
static bool send_turn(struct zones *zones, unsigned channel_index, unsigned zone, struct turn *turn,
                      double budget)
{
    struct scheduler *scheduler = zones->zone[zone].scheduler;
    double bytes = transmit_turn(scheduler, &scheduler->channels[channel_index], turn, budget);
    zones_channel(zones, channel_index)->credit -= bytes;
    return bytes > 0 || !turn->queue;
}

void zones_send_planned(struct zones *zones, unsigned channel_index)
{
    struct scheduler *scheduler = zones->zone[0].scheduler;
    if (!scheduler || !scheduler->hooks.next_planned ||
        !(zones->zone[0].usable & bitset_one(channel_index)))
        return;
    const struct channel *channel = zones_channel(zones, channel_index);
    struct turn *turn = turn_of(scheduler, channel->number, TURN_PLANNED);
    while (channel->credit > 0) {
        struct queue *due =
            turn->queue ? NULL
                        : scheduler->hooks.next_planned(scheduler->hooks.arg, channel->number);
        if (due)
            turn_open(scheduler, turn, due, NULL);
        if (!turn->queue || !send_turn(zones, channel_index, 0, turn, channel->credit))
            return;
    }
}

static struct carousel_entry *next_entry(struct scheduler *scheduler)
{
    return (struct carousel_entry *)carousel_order_next(scheduler->carousel);
}

/*
 * The zones that a channel reaches get a regular turn each, in a round. A turn whose link goes down
 * stays open, or a page that outlasts its link's uptime would never get through.
 */
static struct turn *regular_turn(struct zones *zones, unsigned channel, uint64_t reached)
{
    unsigned *zone = &zones->carousel[channel].regular_zone;
    if (!(reached & bitset_one(*zone)) ||
        !turn_of(zones->zone[*zone].scheduler, channel, TURN_REGULAR)->queue)
        *zone = zones_after(reached, *zone);
    struct scheduler *scheduler = zones->zone[*zone].scheduler;
    struct turn *turn = turn_of(scheduler, channel, TURN_REGULAR);
    if (!turn->queue) {
        struct carousel_entry *entry = next_entry(scheduler);
        turn_open(scheduler, turn, entry->queue, entry);
    }
    return turn;
}

/* The urgent turn that is open, or with `may_open` one for a new page or version; or NULL. */
static struct turn *urgent_turn(struct zones *zones, unsigned channel, uint64_t reached,
                                bool may_open)
{
    unsigned *zone = &zones->carousel[channel].urgent_zone;
    if (reached & bitset_one(*zone)) {
        struct turn *turn = turn_of(zones->zone[*zone].scheduler, channel, TURN_URGENT);
        if (turn->queue)
            return turn;
    }
    for (uint64_t rest = reached; rest; rest &= ~bitset_one(*zone)) {
        *zone = zones_after(rest, *zone);
        struct scheduler *scheduler = zones->zone[*zone].scheduler;
        struct turn *turn = turn_of(scheduler, channel, TURN_URGENT);
        while (may_open && !turn->queue && carousel_order_has_prioritized(scheduler->carousel)) {
            struct carousel_entry *entry = next_entry(scheduler);
            if (entry->queue != turn_of(scheduler, channel, TURN_REGULAR)->queue)
                turn_open(scheduler, turn, entry->queue, entry);
        }
        if (turn->queue)
            return turn;
    }
    return NULL;
}

/* Spends up to `budget` of a channel's credit. Returns false if it reaches no carousel. */
static bool send_carousel(struct zones *zones, unsigned channel_index, double budget)
{
    uint64_t reached = 0;
    for (uint64_t rest = zones->present; rest;) {
        unsigned zone = bitset_pop(&rest);
        if (zones->zone[zone].scheduler->carousel &&
            zones->zone[zone].usable & bitset_one(channel_index))
            reached |= bitset_one(zone);
    }
    if (!reached)
        return false;

    const struct channel *channel = zones_channel(zones, channel_index);
    struct carousel_channel *carousel = &zones->carousel[channel->number];
    double before = channel->credit;
    double kept = fmax(before - budget, 0);
    for (bool can_send = true; can_send && channel->credit > kept;) {
        struct turn *regular = regular_turn(zones, channel->number, reached);
        struct turn *urgent = urgent_turn(zones, channel->number, reached, regular->begun);
        can_send =
            send_turn(zones, channel_index, urgent ? carousel->urgent_zone : carousel->regular_zone,
                      urgent ? urgent : regular, channel->credit - kept);
    }
    carousel->deficit -= before - channel->credit;
    return true;
}

/* Deficit round robin between the carousel and requests. */
void zones_send_carousel_share(struct zones *zones, unsigned channel_index, double slots)
{
    const struct channel *channel = zones_channel(zones, channel_index);
    struct carousel_channel *carousel = &zones->carousel[channel->number];
    double share = zones->settings.carousel_share * channel->slot_bytes;
    double quantum = fmin(largest_quantum, share * zones->settings.carousel_period);
    double earned = share * slots;
    carousel->deficit = fmin(carousel->deficit, 2 * quantum + earned) + earned;
    if (carousel->deficit <= 0 || (!carousel->in_quantum && carousel->deficit < quantum))
        return;
    if (!send_carousel(zones, channel_index, carousel->deficit))
        carousel->deficit = 0;
    carousel->in_quantum = carousel->deficit > 0;
}

void zones_send_idle(struct zones *zones, unsigned channel_index)
{
    struct channel *channel = zones_channel(zones, channel_index);
    struct carousel_channel *carousel = &zones->carousel[channel->number];
    bool has_streams = zones_send_streams_idle(zones, channel_index);
    bool has_prefetches = zones_send_prefetches(zones, channel_index);
    /* A class that has stalled keeps the credit until the next slot, as a requested page does. */
    if (!send_carousel(zones, channel_index, channel->credit) && !has_streams && !has_prefetches &&
        channel->credit > 0)
        channel->credit = 0;
    carousel->deficit = fmax(carousel->deficit, 0); /* idle airtime runs up no debt */
    carousel->in_quantum &= carousel->deficit > 0;
}
