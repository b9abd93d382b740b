#include "schedule/matching.h"

void matching_give(struct matching *matching, unsigned zone, unsigned channel)
{
    matching->free &= ~bitset_one(channel);
    matching->taken |= bitset_one(channel);
    matching->zone_of[channel] = (uint8_t)zone;
}

/*
 * Looks for an augmenting path within `allowed`, breadth first so that the fewest zones move. Each
 * step is a zone that could give a channel up to the zone of an earlier step.
 */
static bool grow_within(struct matching *matching, unsigned zone, uint64_t allowed)
{
    struct step {
        unsigned zone;
        unsigned gives_up;
        unsigned earlier;
    } steps[MATCHING_MAX];
    steps[0] = (struct step){.zone = zone};
    unsigned count = 1;
    uint64_t seen = bitset_one(zone);

    for (unsigned at = 0; at < count; at++) {
        uint64_t reach = matching->reach[steps[at].zone] & allowed;
        if (reach & matching->free) {
            matching_give(matching, steps[at].zone, bitset_first(reach & matching->free));
            for (unsigned back = at; back > 0; back = steps[back].earlier)
                matching_give(matching, steps[steps[back].earlier].zone, steps[back].gives_up);
            return true;
        }
        allowed &= ~reach;
        for (uint64_t rest = reach & matching->taken; rest;) {
            unsigned channel = bitset_pop(&rest);
            unsigned owner = matching->zone_of[channel];
            if (!(seen & bitset_one(owner)))
                steps[count++] = (struct step){owner, channel, at};
            seen |= bitset_one(owner);
        }
    }
    return false;
}

bool matching_grow(struct matching *matching, unsigned zone)
{
    return grow_within(matching, zone, UINT64_MAX);
}

void matching_settle(struct matching *matching, uint64_t alike, const uint64_t *held)
{
    uint8_t claims[MATCHING_MAX]; /* a zone for each channel */
    unsigned count = 0;
    uint64_t dealt = matching->taken & alike;
    for (uint64_t rest = dealt; rest;)
        claims[count++] = matching->zone_of[bitset_pop(&rest)];
    matching->taken &= ~dealt;
    matching->free |= dealt;

    unsigned left = 0;
    for (unsigned i = 0; i < count; i++) {
        uint64_t own = held[claims[i]] & matching->reach[claims[i]] & matching->free & alike;
        if (own)
            matching_give(matching, claims[i], bitset_first(own));
        else
            claims[left++] = claims[i];
    }
    /* These cannot fail: the deal that was just undone shows that all can be had at once. */
    for (unsigned i = 0; i < left; i++)
        grow_within(matching, claims[i], alike);
}
