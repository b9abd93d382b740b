/* Random numbers that are the same on every system. */
#pragma once

#include <math.h>
#include <stdint.h>

/* Any state will do as a seed. */
struct prng {
    uint64_t state;
};

/* Uniform in [0, 1), by SplitMix64. */
static inline double prng_uniform(struct prng *prng)
{
    uint64_t bits = prng->state += 0x9E3779B97F4A7C15;
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9;
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB;
    return (double)((bits ^ bits >> 31) >> 11) * 0x1p-53;
}

/* The time until the next of events that come at random, at `rate`. */
static inline double prng_exponential(struct prng *prng, double rate)
{
    return -log(1 - prng_uniform(prng)) / rate;
}
