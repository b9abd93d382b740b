/* Sums up any number of waits in a fixed amount of memory. */
#pragma once

#include <stdint.h>

enum {
    HISTOGRAM_STEPS = 512, /* buckets for each doubling of the wait */
    HISTOGRAM_DOUBLINGS = 64,
};

/* Zeroed, it is empty. */
struct histogram {
    uint64_t count;
    double total;
    double weighted_total;
    double weight; /* of all requests */
    double longest;
    uint64_t buckets[HISTOGRAM_STEPS * HISTOGRAM_DOUBLINGS];
};

void histogram_add(struct histogram *histogram, double wait, uint32_t count, double weight);

/* The wait that `part` of the requests do not exceed. It is at most 0.2% too high. */
double histogram_quantile(const struct histogram *histogram, double part);
