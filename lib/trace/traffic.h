/* The pages and requests of one run, from a trace or generated, with time in slots. */
#pragma once

#include "trace/generator.h"
#include "trace/trace.h"

enum {
    TRAFFIC_NAME_SIZE = 16
};

struct traffic_settings {
    const struct trace *trace; /* NULL to generate the requests */
    uint64_t page_bytes;       /* of pages that have no size; 0 for one packet */

    /* For generated requests alone: */
    struct generator_settings workload; /* in slots */
    double slots;                       /* during which they arrive */
    uint32_t weighted_pages;            /* this many of the most popular have `weight` */
    double weight;
};

struct traffic {
    const struct traffic_settings *settings;
    struct generator *workload;
    double slot; /* seconds */
    size_t taken;
    uint32_t page_count;
    double slots; /* during which requests arrive; at least 1 */
};

struct traffic_page {
    const char *name; /* generated pages are p1, p2 and so on */
    bool sized;
    uint64_t bytes;
    double rate;   /* the true mean, in requests a slot */
    double weight; /* 0 if the traffic gives it none */
};

/* Returns false when out of memory. */
bool traffic_open(struct traffic *traffic, const struct traffic_settings *settings, double slot);
void traffic_close(struct traffic *traffic);

/* The page's name may be kept in `buffer`. */
struct traffic_page traffic_page(const struct traffic *traffic, uint32_t number,
                                 char buffer[TRAFFIC_NAME_SIZE]);

/* After the last arrival, the time is INFINITY and the count is 0. */
struct arrival traffic_next(struct traffic *traffic);
