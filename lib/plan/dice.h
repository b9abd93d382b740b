/* Seeded random numbers, the same on every system, as POSIX fixes erand48(). */
#pragma once

#include <stdint.h>
#include <stdlib.h>

struct dice {
    unsigned short state[3];
};

static inline struct dice dice_of(uint32_t seed)
{
    /* Neighbouring states would give related sequences. */
    uint64_t bits = (seed + UINT64_C(1)) * 0x9E3779B97F4A7C15;
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9;
    return (struct dice){
        {(unsigned short)(bits >> 16), (unsigned short)(bits >> 32), (unsigned short)(bits >> 48)}};
}

/* Uniform in [0, 1). */
static inline double dice_roll(struct dice *dice)
{
    return erand48(dice->state);
}
