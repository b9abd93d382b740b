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
    if (exponent > HISTOGRAM_DOUBLINGS)
        return HISTOGRAM_STEPS * HISTOGRAM_DOUBLINGS - 1;
    return (size_t)(exponent - 1) * HISTOGRAM_STEPS +
           (size_t)((2 * fraction - 1) * HISTOGRAM_STEPS);
}

static double bucket_end(size_t bucket)
{
    double step = (double)(bucket % HISTOGRAM_STEPS + 1) / HISTOGRAM_STEPS;
    return ldexp(shortest * (1 + step), (int)(bucket / HISTOGRAM_STEPS));
}

void histogram_add(struct histogram *histogram, double wait, uint32_t count, double weight)
{
    histogram->count += count;
    histogram->total += wait * count;
    histogram->weighted_total += wait * count * weight;
    histogram->weight += count * weight;
    if (wait > histogram->longest)
        histogram->longest = wait;
    histogram->buckets[bucket_of(wait)] += count;
}

double histogram_quantile(const struct histogram *histogram, double part)
{
    uint64_t seen = 0;
    for (size_t bucket = 0; bucket < HISTOGRAM_STEPS * HISTOGRAM_DOUBLINGS; bucket++) {
        seen += histogram->buckets[bucket];
        if ((double)seen >= part * (double)histogram->count)
            return fmin(bucket_end(bucket), histogram->longest);
    }
    return histogram->longest;
}
