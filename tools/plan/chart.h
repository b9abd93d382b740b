/* A comparison as an SVG bar chart. */
#pragma once

#include "tools/plan/report.h"

/* The error starts with the path. */
bool chart_save(const struct report *report, const char *path, struct error *error);
