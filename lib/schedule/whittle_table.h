/* The exact index to within 1%, in nanoseconds, for any rate and any number of waiters. */
#pragma once

#include <stdint.h>

enum {
    INDEX_TABLE_SPAN = 8,   /* covers waiting / rate up to this; the asymptote takes over there */
    INDEX_TABLE_STEPS = 32, /* columns for each unit of waiting / rate */
    INDEX_TABLE_ROWS = 53,  /* four for each doubling of the waiters, up to 16384 */
};

struct whittle_table {
    double discount;
    float per_waiter[INDEX_TABLE_ROWS][INDEX_TABLE_SPAN * INDEX_TABLE_STEPS + 1];
};

/* Takes some milliseconds. */
void whittle_table_init(struct whittle_table *table, double discount);

/* `waiting` is at least 1. `gap` is the mean time between requests in slots, 1 / rate. */
double whittle_table_get(const struct whittle_table *table, uint64_t waiting, double gap);
