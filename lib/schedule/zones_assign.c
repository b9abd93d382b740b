/* Which zone owns which channel in a slot: by the policy, but for a share kept for the overdue. */
#include "schedule/balance.h"
#include "schedule/waiters.h"
#include "schedule/zones_internal.h"

#include <math.h>
#include <stddef.h>

/* One slot's assignment. Its matching goes by channel index. */
struct round {
    struct zones *zones;
    double now;
    struct matching matching;
    uint64_t held[ZONES_MAX]; /* by zone: the channels that its pages hold */
    uint64_t favoured;        /* the zones that got a channel for being overdue */
};

static bool is_overdue(const struct round *round, unsigned zone)
{
    const struct scheduler *scheduler = round->zones->zone[zone].scheduler;
    double deadline = round->now - scheduler->max_wait;
    for (uint64_t rest = round->held[zone]; rest;)
        if (waiters_oldest(scheduler->channels[bitset_pop(&rest)].holder) <= deadline)
            return true;
    return tournament_oldest(&scheduler->tournament, deadline) != NULL;
}

/*
 * Overdue zones go by how long they have been without a channel. Going by their oldest request
 * would make a small zone wait for as long as an overloaded one does.
 */
static void favour_overdue(struct round *round)
{
    struct zones *zones = round->zones;
    struct matching *matching = &round->matching;
    for (uint64_t rest = matching->free; rest;)
        zones->reserve += RESERVED_SHARE * zones_channel(zones, bitset_pop(&rest))->slot_bytes;
    if (zones->reserve <= 0)
        return;

    double unserved_for[ZONES_MAX];
    uint64_t overdue = 0;
    for (uint64_t rest = matching->zones; rest;) {
        unsigned zone = bitset_pop(&rest);
        unserved_for[zone] = round->now - zones->zone[zone].last_given;
        if (is_overdue(round, zone))
            overdue |= bitset_one(zone);
    }
    while (overdue && zones->reserve > 0) {
        unsigned zone = balance_greatest(unserved_for, overdue);
        uint64_t before = matching->taken;
        if (!matching_grow(matching, zone))
            break; /* it keeps its turn, or it might miss every one while its channels are busy */
        overdue &= ~bitset_one(zone);
        round->favoured |= bitset_one(zone);
        zones->reserve -= zones_channel(zones, bitset_first(matching->taken & ~before))->slot_bytes;
    }
    /* A share that nobody claims is not saved up. */
    zones->reserve = fmin(zones->reserve, overdue ? zones->slot_bytes : 0);
}

static void assign_by_backlog(struct round *round, enum balance_rule rule)
{
    double backlogs[ZONES_MAX];
    for (uint64_t rest = round->matching.zones; rest;) {
        unsigned zone = bitset_pop(&rest);
        backlogs[zone] = zones_backlog(round->zones, zone) - (double)(round->favoured >> zone & 1);
    }
    balance_assign(rule, &round->matching, backlogs, NULL);
}

/* Goes through each zone's pages from the best down, no further than it must. */
struct auction {
    uint64_t bidders;
    double bids[ZONES_MAX];         /* the rank of the zone's best page that has not won yet */
    struct queue *pages[ZONES_MAX]; /* that page, if it competes */
    unsigned indexes[ZONES_MAX];    /* or else the channel that it holds */
    uint64_t holders;               /* the channels whose holders have not won yet */
    double holder_ranks[SCHEDULER_MAX_CHANNELS];
    unsigned taken_count; /* winners that are out of their competition, to show the next best */
    struct {
        struct scheduler *scheduler;
        struct queue *queue;
    } taken[SCHEDULER_MAX_CHANNELS];
};

static void place_bid(const struct round *round, struct auction *auction, unsigned zone)
{
    double *bid = &auction->bids[zone];
    auction->pages[zone] = assign_best_competitor(round->zones->zone[zone].scheduler, bid);
    uint64_t indexes = round->held[zone] & auction->holders;
    if (!indexes) {
        if (!auction->pages[zone])
            auction->bidders &= ~bitset_one(zone);
        return;
    }
    unsigned index = balance_greatest(auction->holder_ranks, indexes);
    if (!auction->pages[zone] || auction->holder_ranks[index] >= *bid) {
        *bid = auction->holder_ranks[index];
        auction->pages[zone] = NULL;
        auction->indexes[zone] = index;
    }
}

static void accept_bid(const struct round *round, struct auction *auction, unsigned zone)
{
    struct scheduler *scheduler = round->zones->zone[zone].scheduler;
    if (auction->pages[zone]) {
        auction->taken[auction->taken_count].scheduler = scheduler;
        auction->taken[auction->taken_count++].queue = assign_take(scheduler, auction->pages[zone]);
    } else {
        auction->holders &= ~bitset_one(auction->indexes[zone]);
    }
    place_bid(round, auction, zone);
}

static void assign_by_index(struct round *round)
{
    struct matching *matching = &round->matching;
    struct auction auction = {.bidders = matching->zones, .holders = UINT64_MAX};
    for (uint64_t rest = matching->zones; rest;) {
        unsigned zone = bitset_pop(&rest);
        const struct scheduler *scheduler = round->zones->zone[zone].scheduler;
        for (uint64_t indexes = round->held[zone]; indexes;) {
            unsigned index = bitset_pop(&indexes);
            auction.holder_ranks[index] =
                rank_queue(&scheduler->ranking, scheduler->channels[index].holder, true, round->now)
                    .value;
        }
        place_bid(round, &auction, zone);
        if (round->favoured & auction.bidders & bitset_one(zone))
            accept_bid(round, &auction, zone);
    }

    while (auction.bidders && matching->free) {
        unsigned zone = balance_greatest(auction.bids, auction.bidders);
        if (!matching_grow(matching, zone))
            auction.bidders &= ~bitset_one(zone);
        else if (matching->free)
            accept_bid(round, &auction, zone);
    }
    for (unsigned i = 0; i < auction.taken_count; i++)
        assign_put_back(auction.taken[i].scheduler, auction.taken[i].queue);
}

/* A page that changes channels costs an announcement, so zones keep theirs among equal rates. */
static void keep_channels(struct round *round)
{
    const struct scheduler *unassigned = round->zones->zone[ZONES_UNASSIGNED].scheduler;
    uint64_t alike = 0;
    for (unsigned index = 0; index < unassigned->channel_count; index++) {
        alike |= bitset_one(index);
        if (index + 1 == unassigned->channel_count ||
            unassigned->channels[index + 1].slot_bytes != unassigned->channels[index].slot_bytes) {
            matching_settle(&round->matching, alike, round->held);
            alike = 0;
        }
    }
}

static void share_out(struct zones *zones, uint64_t working, double now)
{
    struct round round = {.zones = zones, .now = now, .matching.zones = working};
    for (unsigned index = 0; index < zones->settings.channels; index++) {
        /* On a slow link, a packet of an earlier slot may fill this one too. */
        const struct channel *channel = zones_channel(zones, index);
        if (channel->credit + channel->slot_bytes <= 0)
            continue;
        round.matching.free |= bitset_one(index);
        if (channel->holder)
            round.held[zones->owners[index]] |= bitset_one(index);
    }
    for (uint64_t rest = working; rest;) {
        unsigned zone = bitset_pop(&rest);
        round.matching.reach[zone] = zones->zone[zone].usable;
    }

    if (zones->settings.max_wait > 0)
        favour_overdue(&round);
    if (zones->policy == ZONE_POLICY_HIGHEST_INDEX)
        assign_by_index(&round);
    else
        assign_by_backlog(&round, zones->policy == ZONE_POLICY_LCSF_LCQ ? BALANCE_LCSF_LCQ
                                                                        : BALANCE_MOST_BALANCING);
    keep_channels(&round);

    for (uint64_t rest = round.matching.taken; rest;) {
        unsigned index = bitset_pop(&rest);
        zones_move(zones, index, round.matching.zone_of[index]);
        zones->zone[zones->owners[index]].last_given = now;
    }
}

void zones_assign(struct zones *zones, double now)
{
    uint64_t working = 0;
    for (uint64_t rest = zones->present; rest;) {
        unsigned number = bitset_pop(&rest);
        struct zone *zone = &zones->zone[number];
        zone->fresh = 0;
        zone->usable = zone->linked;
        if (zone->usable && scheduler_has_work(zone->scheduler))
            working |= bitset_one(number);
    }
    if (working & (working - 1)) {
        share_out(zones, working, now);
    } else if (working) {
        unsigned only = bitset_first(working);
        zones->zone[only].last_given = now;
        for (uint64_t rest = zones->zone[only].usable; rest;) {
            unsigned index = bitset_pop(&rest);
            if (zones->owners[index] != only)
                zones_move(zones, index, only);
        }
    }
}

unsigned zones_most_urgent(struct zones *zones, uint64_t candidates)
{
    double needs[ZONES_MAX];
    for (uint64_t rest = candidates; rest;) {
        unsigned zone = bitset_pop(&rest);
        if (zones->policy == ZONE_POLICY_HIGHEST_INDEX)
            assign_best_competitor(zones->zone[zone].scheduler, &needs[zone]);
        else
            needs[zone] = zones_backlog(zones, zone);
    }
    return balance_greatest(needs, candidates);
}
