/* Credits the channels, and finds each a zone that can use the credit. */
#include "schedule/zones_internal.h"

#include <math.h>

/* Tells every zone the time, and lets the time that the caller slept pay off overdrafts. */
static void wake(struct zones *zones, double now)
{
    for (uint64_t rest = zones->present; rest;)
        zones->zone[bitset_pop(&rest)].scheduler->now = now;
    if (!zones->is_idle || now <= zones->paid_until)
        return;
    for (unsigned index = 0; index < zones->settings.channels; index++) {
        struct channel *channel = zones_channel(zones, index);
        channel->credit =
            fmin(channel->credit + (now - zones->paid_until) * channel->slot_bytes, 0);
    }
    zones->paid_until = now;
}

/* The zone's receivers have heard nothing else on the channel, so its page can simply go on. */
static void end_interruption(struct scheduler *scheduler, struct channel *channel)
{
    if (channel->interrupted && !channel->holder && channel->announced &&
        channel->announced->place == PLACE_COMPETING)
        channel->holder = assign_take(scheduler, channel->announced);
    channel->interrupted = false;
}

void zones_begin_slot(struct zones *zones, double now)
{
    wake(zones, now);
    for (unsigned index = 0; index < zones->settings.channels; index++) {
        struct channel *channel = zones_channel(zones, index);
        channel->credit = fmin(channel->credit, 0); /* what a stalled page has left over */
        assign_drop_stalled(channel);
    }
    zones_assign(zones, now);

    uint64_t owners = 0;
    for (unsigned index = 0; index < zones->settings.channels; index++) {
        if (zones->owners[index] == ZONES_UNASSIGNED)
            continue;
        end_interruption(zones_owner(zones, index), zones_channel(zones, index));
        owners |= bitset_one(zones->owners[index]);
    }
    while (owners)
        assign_slot(zones->zone[bitset_pop(&owners)].scheduler);
}

/* The other zones that a channel reaches in which a page waits for a channel. */
static uint64_t others_wanting(const struct zones *zones, unsigned index)
{
    uint64_t wanting = 0;
    for (uint64_t rest = zones->present; rest;) {
        unsigned number = bitset_pop(&rest);
        const struct zone *zone = &zones->zone[number];
        if (number != zones->owners[index] && zone->usable & bitset_one(index) &&
            !tournament_is_empty(&zone->scheduler->tournament))
            wanting |= bitset_one(number);
    }
    return wanting;
}

/* Offers a channel's credit to pages that wait in other zones. Returns false if some is left over.
 */
static bool pass_on(struct zones *zones, unsigned index)
{
    while (zones_channel(zones, index)->credit > 0 && !zones_channel(zones, index)->holder) {
        uint64_t wanting = others_wanting(zones, index);
        if (!wanting)
            return false;
        zones_move(zones, index, zones_most_urgent(zones, wanting));
        transmit_holders(zones_owner(zones, index), zones_channel(zones, index));
    }
    return true;
}

/* Returns false if credit is left that the zone does not need. */
static bool help_zone(struct zones *zones, unsigned index, unsigned zone)
{
    zones_move(zones, index, zone);
    transmit_holders(zones_owner(zones, index), zones_channel(zones, index));
    return transmit_spreading(zones_owner(zones, index), zones_channel(zones, index));
}

/* A channel without a page of its own helps in its zone, or else in any other that it reaches. */
static void spread(struct zones *zones, unsigned index)
{
    unsigned tried = zones->owners[index];
    if (transmit_spreading(zones_owner(zones, index), zones_channel(zones, index)) ||
        pass_on(zones, index))
        return;
    for (uint64_t rest = zones->present; rest;) {
        unsigned number = bitset_pop(&rest);
        const struct zone *zone = &zones->zone[number];
        if (number != tried && zone->usable & bitset_one(index) && zone->scheduler->backlog > 0 &&
            help_zone(zones, index, number))
            return;
    }
    zones_send_idle(zones, index);
}

void zones_limit(struct zones *zones, unsigned channel, double bytes)
{
    zones->limits[channel] = bytes;
}

void zones_transmit(struct zones *zones, double slots, double now)
{
    wake(zones, now);
    zones->paid_until = fmax(zones->paid_until, now + slots);

    for (unsigned index = 0; index < zones->settings.channels; index++) {
        struct channel *channel = zones_channel(zones, index);
        channel->credit =
            fmin(channel->credit + slots * channel->slot_bytes, zones->limits[channel->number]);
        zones_send_planned(zones, index);
        zones_send_carousel_share(zones, index, slots);
        zones_send_stream_share(zones, index, slots);
    }
    for (unsigned index = 0; index < zones->settings.channels; index++) {
        transmit_holders(zones_owner(zones, index), zones_channel(zones, index));
        /* A channel that was given for a zone's backlog first spreads the pages there. */
        if (zones->policy == ZONE_POLICY_HIGHEST_INDEX ||
            !scheduler_has_work(zones_owner(zones, index)))
            pass_on(zones, index);
    }
    for (unsigned index = 0; index < zones->settings.channels; index++)
        spread(zones, index);
    zones->is_idle = !zones_has_work(zones);

    /* A zone that wakes joins the others' congestion, and its ranks must compare with theirs. */
    bool several = zones->present & (zones->present - 1);
    zones->busy_since =
        several && zones_has_requests(zones) ? fmin(zones->busy_since, now) : INFINITY;
}
