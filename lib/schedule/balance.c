#include "schedule/balance.h"

#include <stddef.h>

const char *const balance_rule_names[BALANCE_RULE_COUNT + 1] = {
    [BALANCE_MOST_BALANCING] = "most-balancing",
    [BALANCE_LCSF_LCQ] = "lcsf-lcq",
    [BALANCE_MCSF_LCQ] = "mcsf-lcq",
    [BALANCE_LCSF_SCQ] = "lcsf-scq",
    [BALANCE_MCSF_SCQ] = "mcsf-scq",
    [BALANCE_RANDOM] = "random",
    [BALANCE_RULE_COUNT] = NULL,
};

static unsigned extreme(const double *values, uint64_t zones, double sign)
{
    unsigned best = bitset_pop(&zones);
    double most = sign * values[best];
    while (zones) {
        unsigned zone = bitset_pop(&zones);
        if (sign * values[zone] > most) {
            most = sign * values[zone];
            best = zone;
        }
    }
    return best;
}

unsigned balance_greatest(const double *values, uint64_t zones)
{
    return extreme(values, zones, 1);
}

static uint64_t backlogged(const struct matching *matching, const double *backlogs)
{
    uint64_t zones = 0;
    for (uint64_t rest = matching->zones; rest;) {
        unsigned zone = bitset_pop(&rest);
        if (backlogs[zone] > 0 && matching->reach[zone])
            zones |= bitset_one(zone);
    }
    return zones;
}

/*
 * The numbers of channels that the zones can have at once form a polymatroid. So the greedy choice,
 * one more for the longest queue that can still get one, leaves backlogs that every other choice
 * weakly majorises, and with them the least imbalance index.
 */
static void assign_exactly(struct matching *matching, double *backlogs)
{
    uint64_t wanting = backlogged(matching, backlogs);
    while (wanting && matching->free) {
        unsigned zone = balance_greatest(backlogs, wanting);
        if (!matching_grow(matching, zone) || --backlogs[zone] <= 0)
            wanting &= ~bitset_one(zone);
    }
}

static unsigned pick_zone(enum balance_rule rule, uint64_t zones, const double *backlogs,
                          double draw)
{
    if (rule != BALANCE_RANDOM)
        return extreme(backlogs, zones,
                       rule == BALANCE_LCSF_LCQ || rule == BALANCE_MCSF_LCQ ? 1 : -1);
    for (unsigned skipped = (unsigned)(draw * bitset_count(zones)); skipped > 0; skipped--)
        bitset_pop(&zones);
    return bitset_first(zones);
}

static void assign_in_turn(enum balance_rule rule, struct matching *matching, double *backlogs,
                           const double *draws)
{
    uint64_t reached[MATCHING_MAX] = {0};
    double connections[MATCHING_MAX] = {0};
    for (uint64_t zones = matching->zones; zones;) {
        unsigned zone = bitset_pop(&zones);
        for (uint64_t channels = matching->reach[zone] & matching->free; channels;) {
            unsigned channel = bitset_pop(&channels);
            reached[channel] |= bitset_one(zone);
            connections[channel]++;
        }
    }

    double order = rule == BALANCE_MCSF_LCQ || rule == BALANCE_MCSF_SCQ ? 1 : -1;
    uint64_t wanting = backlogged(matching, backlogs);
    for (uint64_t rest = matching->free; rest && wanting;) {
        unsigned channel =
            rule == BALANCE_RANDOM ? bitset_first(rest) : extreme(connections, rest, order);
        rest &= ~bitset_one(channel);
        if (!(reached[channel] & wanting))
            continue;
        unsigned zone = pick_zone(rule, reached[channel] & wanting, backlogs,
                                  rule == BALANCE_RANDOM ? draws[channel] : 0);
        matching_give(matching, zone, channel);
        if (--backlogs[zone] <= 0)
            wanting &= ~bitset_one(zone);
    }
}

void balance_assign(enum balance_rule rule, struct matching *matching, double *backlogs,
                    const double *draws)
{
    if (rule == BALANCE_MOST_BALANCING)
        assign_exactly(matching, backlogs);
    else
        assign_in_turn(rule, matching, backlogs, draws);
}
