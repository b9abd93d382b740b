#include "tools/plan/report.h"

#include "tools/common/cli.h"
#include "util/units.h"

static const char *plural(double count)
{
    return count == 1 ? "" : "s";
}

static double gap_of(const struct row *row)
{
    return fmax(row->total - row->proven, 0) / row->total;
}

void report_describe(const struct report *report, char *text, size_t size)
{
    const struct instance *instance = &report->planner->instance;
    snprintf(text, size, "%.0f request%s, %u page%s %s one slot, %u channel%s, slots of %s",
             instance->requests, plural(instance->requests), instance->page_count,
             plural(instance->page_count), report->sizes_ignored ? "taken as" : "of",
             instance->channels, plural(instance->channels),
             units_duration(report->planner->problem.slot_seconds).text);
}

static void print_bound(const struct planner *planner)
{
    /* Rounded down, so that what is printed is a bound too. */
    double shown = floor(planner->bound * 100 + 1e-4) / 100;
    printf("%-13s %5u %17.2f %11.3f %11s  %s\n", "lower bound", 1, shown,
           planner->bound / planner->instance.requests, "",
           planner->exact ? "linear program" : "Lagrangian");
}

static void print_row(const struct planner *planner, const struct row *row)
{
    printf("%-13s %5u %14.0f    %11.3f", row->name, row->speed, row->total,
           row->total / planner->instance.requests);
    if (row->kind == ROW_FASTER)
        printf(" %11s  on %u channels", "", row->speed * planner->problem.channels);
    else
        printf(" %10.2f%%", 100 * fmax(row->total / planner->bound - 1, 0));

    if (row->kind == ROW_ONLINE)
        fputs("  online", stdout);
    else if (row->proven >= row->total)
        fputs("  proven", stdout);
    else if (row->proven > 0)
        printf("  not proven: gap %.2g%%", 100 * gap_of(row));
    putchar('\n');
}

void report_print_table(const struct report *report)
{
    char heading[160];
    report_describe(report, heading, sizeof heading);
    printf("%s\n\n%-13s %5s %17s %11s %11s\n", heading, "method", "speed", "response in slots",
           "mean", "over bound");
    print_bound(report->planner);
    for (size_t i = 0; i < report->row_count; i++)
        if (report->rows[i].kind != ROW_BOUND)
            print_row(report->planner, &report->rows[i]);
}

static json_t *describe(const struct report *report, const struct row *row)
{
    const struct planner *planner = report->planner;
    json_t *total =
        row->kind == ROW_BOUND ? json_real(row->total) : json_integer((json_int_t)row->total);
    return json_pack("{s:s, s:i, s:I, s:o, s:f, s:b, s:b, s:o*}", "method", row->name, "speed",
                     (int)row->speed, "requests", (json_int_t)planner->instance.requests,
                     "total_response", total, "lp_bound", planner->bound, "lp_exact",
                     planner->exact, "sizes_ignored", report->sizes_ignored, "gap",
                     row->proven > 0 ? json_real(gap_of(row)) : NULL);
}

int report_print_json(const struct report *report)
{
    if (report->row_count == 1)
        return cli_print_json(describe(report, report->rows));

    json_t *array = json_array();
    for (size_t i = 0; i < report->row_count; i++)
        array = cli_json_append(array, describe(report, &report->rows[i]));
    return cli_print_json(array);
}
