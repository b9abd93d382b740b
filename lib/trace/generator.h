/* Generated requests. The same settings always give the same arrivals. */
#pragma once

#include "trace/trace.h"

/* How the rate of page i of n falls with i, which counts from 0. */
enum popularity {
    POPULARITY_ZIPF,    /* 1 / (i + 1) */
    POPULARITY_LINEAR,  /* 1 - i / n */
    POPULARITY_CONCAVE, /* 1 - (i / n)^2 */
    POPULARITY_COUNT
};

/* As users write them, and ended by NULL. */
extern const char *const popularity_names[POPULARITY_COUNT + 1];

/* Time is in any unit. With all but `pages` and `rate` zero, arrivals are Poisson and Zipf. */
struct generator_settings {
    uint32_t pages; /* at least 1 */
    double rate;    /* mean requests for all pages in a unit of time; above 0 */
    uint64_t seed;
    enum popularity popularity;
    /*
     * Above 1, each page has busy periods in which it is asked for this many times as often as
     * between them. They last 500 units on average, and fill a fifth of the time.
     */
    double burst;
};

struct generator;

/* Returns NULL when out of memory. */
struct generator *generator_new(const struct generator_settings *settings);
void generator_free(struct generator *generator);

/* The next request, without end. Time starts at 0. */
struct arrival generator_next(struct generator *generator);

/* A page's mean requests in a unit of time. */
double generator_rate(const struct generator *generator, uint32_t page);
