/* Which zone has which channel, given which can reach which. A zone may have many. */
#pragma once

#include "util/bitset.h"

#include <stdbool.h>

enum {
    MATCHING_MAX = 64 /* zones, and channels */
};

/* To start, fill in the first three fields and zero the rest. */
struct matching {
    uint64_t zones;               /* those that take part */
    uint64_t free;                /* the channels that are still to be had */
    uint64_t reach[MATCHING_MAX]; /* by zone: the channels that it can use */
    uint64_t taken;
    uint8_t zone_of[MATCHING_MAX]; /* by channel, for those that are taken */
};

/* Gives a zone a free channel that it can use. */
void matching_give(struct matching *matching, unsigned zone, unsigned channel);

/*
 * Gives a zone one more channel, the lowest if it has a choice. Other zones change channels if that
 * helps, but keep as many. Returns false, with nothing changed, if there is no way; nor will there
 * be one for that zone later.
 */
bool matching_grow(struct matching *matching, unsigned zone);

/*
 * Deals the channels of `alike` again, so that each zone has as many of them as it has now, and
 * keeps those in `held[zone]` unless one is in another zone's way.
 */
void matching_settle(struct matching *matching, uint64_t alike, const uint64_t *held);
