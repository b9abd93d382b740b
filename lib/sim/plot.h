/* Line charts as SVG. */
#pragma once

#include "util/error.h"
#include "util/units.h"

#include <stddef.h>

enum {
    PLOT_MAX_SERIES = 12,
    PLOT_MAX_POINTS = 200,
};

struct plot_axis {
    const char *title;
    bool logarithmic;
    struct units_text (*label)(double value); /* NULL for plain numbers */
};

struct plot_series {
    char name[48];
    unsigned colour; /* any number; series that belong together share one */
    bool dashed;
    double y[PLOT_MAX_POINTS];
};

/* Values are finite, and above 0 on a logarithmic axis. Any text is safe to pass. */
struct plot {
    char title[256];
    char subtitle[256];
    struct plot_axis x_axis;
    struct plot_axis y_axis;
    size_t point_count;
    double x[PLOT_MAX_POINTS]; /* rising */
    size_t series_count;
    struct plot_series series[PLOT_MAX_SERIES];
};

/* Writes a plot with at least one series and one point. The error starts with the path. */
bool plot_save(const struct plot *plot, const char *path, struct error *error);
