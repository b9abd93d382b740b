/*
 * The inside of the zone layer, shared by zones.c (zones and links), zones_assign.c (the start of a
 * slot), zones_transmit.c (the rest of it), zones_classes.c (planned pages and the carousel),
 * stream_class.c and prefetch_class.c.
 *
 * Every zone's scheduler lists all the channels, in the same order. A channel's place in that order
 * is its index, which need not be its number. Each channel has one owner, the zone in whose list
 * its credit lies.
 */
#pragma once

#include "schedule/scheduler_internal.h"
#include "schedule/zones.h"
#include "util/bitset.h"

/* A zone without requests. It owns the index table, and the channels that no other zone does. */
enum {
    ZONES_UNASSIGNED = ZONES_MAX
};

struct zone {
    struct scheduler *scheduler;
    uint64_t links;    /* by number */
    uint64_t fresh;    /* those that came up since the slot began */
    uint64_t linked;   /* `links`, by index */
    uint64_t usable;   /* the same, without the fresh ones */
    double last_given; /* when a slot last began with a channel for it */
};

/* A channel's place in the zones' carousels. */
struct carousel_channel {
    double deficit;        /* bytes of its share that the carousel has yet to get */
    bool in_quantum;       /* it goes before requests until the deficit is paid */
    unsigned regular_zone; /* of the latest turn of each kind */
    unsigned urgent_zone;
};

/* A channel's place in the zones' streams. */
struct stream_channel {
    double debt;     /* bytes that they have had beyond their share */
    bool is_resting; /* until some of that is paid */
    unsigned zone;
    bool turn_is_over;
};

struct zones {
    struct scheduler_settings settings;
    enum zone_policy policy;
    double slot_bytes; /* of all channels together */
    double paid_until; /* the time up to which the channels have had their credit */
    bool is_idle;      /* the last zones_transmit() left no work, so the caller may sleep */
    double reserve;    /* bytes of airtime reserved for overdue zones */
    double busy_since; /* of several zones together; INFINITY when at rest or with one zone */
    uint64_t present;
    uint8_t owners[SCHEDULER_MAX_CHANNELS];                   /* by index */
    struct carousel_channel carousel[SCHEDULER_MAX_CHANNELS]; /* by number */
    struct stream_channel streams[SCHEDULER_MAX_CHANNELS];    /* by number */
    double limits[SCHEDULER_MAX_CHANNELS];                    /* by number */
    struct zone zone[ZONES_MAX + 1];
};

static inline struct scheduler *zones_owner(const struct zones *zones, unsigned channel_index)
{
    return zones->zone[zones->owners[channel_index]].scheduler;
}

static inline struct channel *zones_channel(const struct zones *zones, unsigned channel_index)
{
    return &zones_owner(zones, channel_index)->channels[channel_index];
}

/* The first of some zones after `zone`, going round. */
static inline unsigned zones_after(uint64_t candidates, unsigned zone)
{
    uint64_t later = candidates & ~(UINT64_MAX >> (ZONES_MAX - 1 - zone));
    return bitset_first(later ? later : candidates);
}

/* Hands a channel over, with its credit. The page that held it competes again in its own zone. */
void zones_move(struct zones *zones, unsigned channel_index, unsigned zone);

/* Decides which zone owns each channel in a new slot. */
void zones_assign(struct zones *zones, double now);

/* Of some zones in each of which a page competes, the one that the policy serves first. */
unsigned zones_most_urgent(struct zones *zones, uint64_t candidates);

/* These spend a channel's credit before requests get it; `slots` is what it was just credited. */
void zones_send_planned(struct zones *zones, unsigned channel_index);
void zones_send_carousel_share(struct zones *zones, unsigned channel_index, double slots);
void zones_send_stream_share(struct zones *zones, unsigned channel_index, double slots);

/* Offers the streams credit that no request needs. Returns whether any that it reaches are left. */
bool zones_send_streams_idle(struct zones *zones, unsigned channel_index);

/* The same for prefetches. Returns whether some that it reaches have stalled. */
bool zones_send_prefetches(struct zones *zones, unsigned channel_index);

/* Offers credit that no request needs to the classes that take idle airtime, and drops the rest. */
void zones_send_idle(struct zones *zones, unsigned channel_index);

/* As zones_has_work(), for requests alone. */
bool zones_has_requests(const struct zones *zones);
