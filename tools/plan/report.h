/* The planner's figures, as a table, as JSON or as a chart. */
#pragma once

#include "plan/planner.h"
#include "schedule/policy.h"

enum row_kind {
    ROW_BOUND,
    ROW_PLANNED,
    ROW_FASTER, /* planned on more channels, where the bound does not hold */
    ROW_ONLINE,
    ROW_KINDS
};

struct row {
    const char *name;
    enum row_kind kind;
    unsigned speed;
    double total;
    double proven; /* as in struct plan; 0 for all but optimal */
};

struct report {
    const struct planner *planner;
    bool sizes_ignored;
    size_t row_count;
    struct row rows[METHOD_COUNT + POLICY_COUNT];
};

/* One line about the problem. */
void report_describe(const struct report *report, char *text, size_t size);

void report_print_table(const struct report *report);

/* An object for a single row, or else an array of them. Returns the exit code. */
int report_print_json(const struct report *report);

/* Draws a comparison as SVG bars. The error starts with the path. */
bool chart_save(const struct report *report, const char *path, struct error *error);
