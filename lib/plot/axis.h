/* The range of a chart's axis, and the round values to mark on it. */
#pragma once

#include <stdbool.h>

enum {
    AXIS_MAX_TICKS = 16
};

struct axis {
    bool logarithmic;
    unsigned tick_count;          /* at least 2 */
    double ticks[AXIS_MAX_TICKS]; /* the first and the last are the ends of the axis */
};

/* A linear axis starts at 0. For a logarithmic one, `least` is above 0. */
struct axis axis_covering(double least, double most, bool logarithmic);

/* How far along the axis a value lies, from 0 to 1. */
double axis_position(const struct axis *axis, double value);
