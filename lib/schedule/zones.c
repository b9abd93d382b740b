/* The life of the zone layer, and the zones and links that come and go. */
#include "schedule/zones_internal.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

const char *const zone_policy_names[ZONE_POLICY_COUNT + 1] = {
    [ZONE_POLICY_MOST_BALANCING] = "most-balancing",
    [ZONE_POLICY_LCSF_LCQ] = "lcsf-lcq",
    [ZONE_POLICY_HIGHEST_INDEX] = "highest-index",
    [ZONE_POLICY_COUNT] = NULL,
};

static void adopt_settings(struct zones *zones, const struct scheduler_settings *settings,
                           enum zone_policy policy)
{
    zones->settings = *settings;
    zones->policy = policy;
    zones->slot_bytes = 0;
    for (unsigned i = 0; i < settings->channels; i++)
        zones->slot_bytes += settings->slot_bytes[i];
}

struct zones *zones_new(const struct scheduler_settings *settings, enum zone_policy policy,
                        const struct scheduler_hooks *hooks)
{
    struct zones *zones = calloc(1, sizeof *zones);
    if (!zones)
        return NULL;
    zones->zone[ZONES_UNASSIGNED].scheduler = scheduler_new(settings, hooks, NULL);
    if (!zones->zone[ZONES_UNASSIGNED].scheduler) {
        free(zones);
        return NULL;
    }
    adopt_settings(zones, settings, policy);
    zones->paid_until = -INFINITY;
    zones->busy_since = INFINITY;
    for (unsigned i = 0; i < SCHEDULER_MAX_CHANNELS; i++)
        zones->limits[i] = INFINITY;
    memset(zones->owners, ZONES_UNASSIGNED, sizeof zones->owners);
    return zones;
}

void zones_free(struct zones *zones)
{
    if (!zones)
        return;
    for (unsigned zone = 0; zone <= ZONES_UNASSIGNED; zone++)
        scheduler_free(zones->zone[zone].scheduler);
    free(zones);
}

static uint64_t indexes_of(const struct scheduler *scheduler, uint64_t channels)
{
    uint64_t indexes = 0;
    for (unsigned index = 0; index < scheduler->channel_count; index++)
        indexes |= (channels >> scheduler->channels[index].number & 1) << index;
    return indexes;
}

static void mark_owners(struct zones *zones, unsigned zone)
{
    struct scheduler *scheduler = zones->zone[zone].scheduler;
    for (unsigned index = 0; index < scheduler->channel_count; index++)
        scheduler->channels[index].in_other_zone = zones->owners[index] != zone;
}

static void change_zone(struct zones *zones, unsigned number, double now)
{
    struct zone *zone = &zones->zone[number];
    struct scheduler *scheduler = zone->scheduler;
    scheduler_change(scheduler, &zones->settings, now);
    zone->linked = indexes_of(scheduler, zone->links);
    zone->usable = indexes_of(scheduler, zone->links & ~zone->fresh);
    mark_owners(zones, number);
}

void zones_change(struct zones *zones, const struct scheduler_settings *settings,
                  enum zone_policy policy, double now)
{
    struct scheduler *unassigned = zones->zone[ZONES_UNASSIGNED].scheduler;
    uint8_t by_number[SCHEDULER_MAX_CHANNELS];
    memset(by_number, ZONES_UNASSIGNED, sizeof by_number);
    for (unsigned index = 0; index < unassigned->channel_count; index++)
        by_number[unassigned->channels[index].number] = zones->owners[index];

    /* New rates can put the channels in another order. */
    adopt_settings(zones, settings, policy);
    scheduler_change(unassigned, settings, now);
    for (unsigned index = 0; index < unassigned->channel_count; index++)
        zones->owners[index] = by_number[unassigned->channels[index].number];
    for (uint64_t rest = zones->present; rest;)
        change_zone(zones, bitset_pop(&rest), now);
}

bool zones_add(struct zones *zones, unsigned zone)
{
    struct scheduler *unassigned = zones->zone[ZONES_UNASSIGNED].scheduler;
    struct scheduler *scheduler =
        scheduler_new(&zones->settings, &unassigned->hooks, unassigned->ranking.table);
    if (!scheduler)
        return false;
    scheduler->zone = zone;
    scheduler->shared_busy_since = &zones->busy_since;
    zones->zone[zone] = (struct zone){.scheduler = scheduler, .last_given = -INFINITY};
    zones->present |= bitset_one(zone);
    mark_owners(zones, zone);
    return true;
}

void zones_remove(struct zones *zones, unsigned zone)
{
    zones_set_links(zones, zone, 0, zones->zone[zone].scheduler->now);
    scheduler_free(zones->zone[zone].scheduler);
    zones->zone[zone].scheduler = NULL;
    zones->present &= ~bitset_one(zone);
}

struct scheduler *zones_scheduler(const struct zones *zones, unsigned zone)
{
    return zone < ZONES_MAX ? zones->zone[zone].scheduler : NULL;
}

void zones_move(struct zones *zones, unsigned index, unsigned zone)
{
    if (zones->owners[index] == zone)
        return;
    struct channel *from = zones_channel(zones, index);
    assign_drop_stalled(from);
    from->interrupted = from->holder && from->holder == from->announced;
    if (from->holder)
        assign_release(zones_owner(zones, index), from);
    from->in_other_zone = true;

    zones->owners[index] = (uint8_t)zone;
    struct channel *to = zones_channel(zones, index);
    to->in_other_zone = false;
    to->credit = from->credit;
}

void zones_set_links(struct zones *zones, unsigned zone, uint64_t channels, double now)
{
    struct zone *state = &zones->zone[zone];
    uint64_t linked = indexes_of(state->scheduler, channels);
    state->scheduler->now = now;
    for (uint64_t lost = state->linked & ~linked; lost;) {
        unsigned index = bitset_pop(&lost);
        if (zones->owners[index] == zone)
            zones_move(zones, index, ZONES_UNASSIGNED);
        /* A link fails before anyone says so, and may have lost the announcement. */
        state->scheduler->channels[index].announced = NULL;
    }
    state->fresh |= channels & ~state->links;
    state->links = channels;
    state->linked = linked;
    state->usable &= linked;
}

uint64_t zones_links(const struct zones *zones, unsigned zone)
{
    return zones->zone[zone].links;
}

double zones_backlog(const struct zones *zones, unsigned zone)
{
    return (double)zones->zone[zone].scheduler->backlog * zones->settings.channels /
           zones->slot_bytes;
}

bool zones_has_requests(const struct zones *zones)
{
    for (uint64_t rest = zones->present; rest;) {
        const struct zone *zone = &zones->zone[bitset_pop(&rest)];
        if (zone->linked && scheduler_has_work(zone->scheduler))
            return true;
    }
    return false;
}

bool zones_has_work(const struct zones *zones)
{
    for (uint64_t rest = zones->present; rest;) {
        const struct zone *zone = &zones->zone[bitset_pop(&rest)];
        if (zone->linked &&
            (zone->scheduler->carousel || zone->scheduler->open_turns > 0 ||
             zone->scheduler->stream_count > 0 || !TAILQ_EMPTY(&zone->scheduler->prefetches)))
            return true;
    }
    return zones_has_requests(zones);
}
