/* Sets of up to 64 zones or channels, as masks. */
#pragma once

#include <stdint.h>

static inline uint64_t bitset_one(unsigned member)
{
    return UINT64_C(1) << member;
}

/* The members from 0 to `count` - 1. */
static inline uint64_t bitset_below(unsigned count)
{
    return count < 64 ? bitset_one(count) - 1 : UINT64_MAX;
}

/* The lowest member of a set that is not empty. */
static inline unsigned bitset_first(uint64_t set)
{
    return (unsigned)__builtin_ctzll(set);
}

/* Likewise, and takes it out. */
static inline unsigned bitset_pop(uint64_t *set)
{
    unsigned member = bitset_first(*set);
    *set &= *set - 1;
    return member;
}

static inline unsigned bitset_count(uint64_t set)
{
    return (unsigned)__builtin_popcountll(set);
}
