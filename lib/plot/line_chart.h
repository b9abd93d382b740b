/* Line charts as SVG. */
#pragma once

#include "util/error.h"
#include "util/units.h"

#include <stddef.h>

enum {
    LINE_CHART_MAX_SERIES = 12,
    LINE_CHART_MAX_POINTS = 200,
};

struct line_chart_axis {
    const char *title;
    bool logarithmic;
    struct units_text (*label)(double value); /* NULL for plain numbers */
};

struct line_chart_series {
    char name[48];
    unsigned colour; /* any number; series that belong together share one */
    bool dashed;
    double y[LINE_CHART_MAX_POINTS];
};

/* Values are finite, and above 0 on a logarithmic axis. Any text is safe to pass. */
struct line_chart {
    char title[256];
    char subtitle[256];
    struct line_chart_axis x_axis;
    struct line_chart_axis y_axis;
    size_t point_count;
    double x[LINE_CHART_MAX_POINTS]; /* rising */
    size_t series_count;
    struct line_chart_series series[LINE_CHART_MAX_SERIES];
};

/* Appends a series, for which there must be room. */
struct line_chart_series *line_chart_add(struct line_chart *chart, const char *name,
                                         unsigned colour);

/* Writes a chart with at least one series and one point. The error starts with the path. */
bool line_chart_save(const struct line_chart *chart, const char *path, struct error *error);
