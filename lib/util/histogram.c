#include "util/histogram.h"

#include <math.h>
#include <stddef.h>

/* The first bucket starts at this wait, and also takes all below it. */
static const double shortest = 0x1p-16;

static size_t bucket_of(double wait)
{
    if (wait < shortest)
        return 0;
    int exponent;
    double fraction = frexp(wait / shortest, &exponent);
    if (exponent > WAITS_DOUBLINGS)
        return WAITS_STEPS * WAITS_DOUBLINGS - 1;
    return (size_t)(exponent - 1) * WAITS_STEPS + (size_t)((2 * fraction - 1) * WAITS_STEPS);
}

static double bucket_end(size_t bucket)
{
    double step = (double)(bucket % WAITS_STEPS + 1) / WAITS_STEPS;
    return ldexp(shortest * (1 + step), (int)(bucket / WAITS_STEPS));
}

void histogram_add(struct histogram *waits, double wait, uint32_t count, double weight)
{
    waits->count += count;
    waits->total += wait * count;
    waits->weighted_total += wait * count * weight;
    waits->weight += count * weight;
    if (wait > waits->longest)
        waits->longest = wait;
    waits->buckets[bucket_of(wait)] += count;
}

double histogram_quantile(const struct histogram *waits, double part)
{
    uint64_t seen = 0;
    for (size_t bucket = 0; bucket < WAITS_STEPS * WAITS_DOUBLINGS; bucket++) {
        seen += waits->buckets[bucket];
        if ((double)seen >= part * (double)waits->count)
            return fmin(bucket_end(bucket), waits->longest);
    }
    return waits->longest;
}
