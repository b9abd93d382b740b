/* Sets of up to 64 zones or channels, as masks. */
#pragma once

#include <stdint.h>

static inline uint64_t bits_one(unsigned member)
{
    return UINT64_C(1) << member;
}

/* The members from 0 to `count` - 1. */
static inline uint64_t bits_below(unsigned count)
{
    return count < 64 ? bits_one(count) - 1 : UINT64_MAX;
}

/* The lowest member of a set that is not empty. */
static inline unsigned bits_first(uint64_t set)
{
    return (unsigned)__builtin_ctzll(set);
}

/* Likewise, and takes it out. */
static inline unsigned bits_pop(uint64_t *set)
{
    unsigned member = bits_first(*set);
    *set &= *set - 1;
    return member;
}

static inline unsigned bits_count(uint64_t set)
{
    return (unsigned)__builtin_popcountll(set);
}
