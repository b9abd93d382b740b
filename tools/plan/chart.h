/* A comparison as an SVG bar chart. */
#pragma once

#include "report.h"

/* The caller checks `out` for errors. */
void chart_draw(const struct report *report, FILE *out);
