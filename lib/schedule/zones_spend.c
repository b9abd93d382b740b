/* Credits the channels, and finds each a zone that can use the credit. */
#include "schedule/zones_state.h"

#include <math.h>

/* Tells every zone the time, and lets the time that the caller slept pay off overdrafts. */
static void wake(struct zones *zones, double now)
{
    for (uint64_t rest = zones->present; rest;)
        zones->zone[bits_pop(&rest)].scheduler->now = now;
    if (!zones->resting || now <= zones->paid_until)
        return;
    for (unsigned lane = 0; lane < zones->settings.channels; lane++) {
        struct channel *channel = zones_channel(zones, lane);
        channel->credit =
            fmin(channel->credit + (now - zones->paid_until) * channel->slot_bytes, 0);
    }
    zones->paid_until = now;
}

void zones_begin_slot(struct zones *zones, double now)
{
    wake(zones, now);
    for (unsigned lane = 0; lane < zones->settings.channels; lane++) {
        struct channel *channel = zones_channel(zones, lane);
        if (channel->credit > 0)
            channel->credit = 0;
        assign_drop_stalled(channel);
    }
    zones_assign(zones, now);

    uint64_t owners = 0;
    for (unsigned lane = 0; lane < zones->settings.channels; lane++)
        if (zones->owners[lane] != ZONES_DEPOT)
            owners |= bits_one(zones->owners[lane]);
    while (owners)
        assign_slot(zones->zone[bits_pop(&owners)].scheduler);
}

/* The zones that a lane reaches in which a page waits for a channel. */
static uint64_t zones_wanting(const struct zones *zones, unsigned lane)
{
    uint64_t wanting = 0;
    for (uint64_t rest = zones->present; rest;) {
        unsigned number = bits_pop(&rest);
        const struct zone *zone = &zones->zone[number];
        if (zone->usable & bits_one(lane) && !tournament_is_empty(&zone->scheduler->tournament))
            wanting |= bits_one(number);
    }
    return wanting;
}

static void serve_pages(struct zones *zones, unsigned lane)
{
    for (;;) {
        struct channel *channel = zones_channel(zones, lane);
        spend_on_holders(zones_owner(zones, lane), channel);
        if (channel->credit <= 0 || channel->holder)
            return;
        uint64_t wanting = zones_wanting(zones, lane);
        if (!wanting)
            return;
        zones_move(zones, lane, zones_neediest(zones, wanting));
    }
}

/* Returns false if credit is left that the zone does not need. */
static bool help_zone(struct zones *zones, unsigned lane, unsigned zone)
{
    zones_move(zones, lane, zone);
    spend_on_holders(zones_owner(zones, lane), zones_channel(zones, lane));
    return spend_on_spreading(zones_owner(zones, lane), zones_channel(zones, lane));
}

/* A lane without a page of its own helps in its zone, or else in any other that it reaches. */
static void spread(struct zones *zones, unsigned lane)
{
    if (spend_on_spreading(zones_owner(zones, lane), zones_channel(zones, lane)))
        return;
    unsigned tried = zones->owners[lane];
    for (uint64_t rest = zones->present; rest;) {
        unsigned number = bits_pop(&rest);
        const struct zone *zone = &zones->zone[number];
        if (number != tried && zone->usable & bits_one(lane) && zone->scheduler->backlog > 0 &&
            help_zone(zones, lane, number))
            return;
    }
    zones_channel(zones, lane)->credit = 0;
}

void zones_spend(struct zones *zones, double slots, double now)
{
    wake(zones, now);
    zones->paid_until = fmax(zones->paid_until, now + slots);

    for (unsigned lane = 0; lane < zones->settings.channels; lane++) {
        struct channel *channel = zones_channel(zones, lane);
        channel->credit += slots * channel->slot_bytes;
        serve_pages(zones, lane);
    }
    for (unsigned lane = 0; lane < zones->settings.channels; lane++)
        spread(zones, lane);
    zones->resting = !zones_has_work(zones);

    /* A zone that wakes joins the others' congestion, and its ranks must compare with theirs. */
    bool several = zones->present & (zones->present - 1);
    zones->busy_since = several && !zones->resting ? fmin(zones->busy_since, now) : INFINITY;
}
