#include "tools/plan/report.h"

#include "plot/axis.h"
#include "plot/svg.h"

enum {
    LEFT = 150,
    RIGHT = 620,
    TOP = SVG_HEADING_HEIGHT,
    ROW_HEIGHT = 24,
    BAR_HEIGHT = 16,
    FOOT_HEIGHT = 60,
    LEGEND_LEFT = RIGHT + 60,
};

static const struct {
    const char *colour;
    const char *meaning;
} kinds[ROW_KINDS] = {
    [ROW_BOUND] = {"#777777", "lower bound"},
    [ROW_PLANNED] = {"#0072b2", "planned"},
    [ROW_FASTER] = {"#56b4e9", "planned, more channels"},
    [ROW_ONLINE] = {"#e69f00", "online policy"},
};

static double mean_of(const struct report *report, double total)
{
    return total / report->planner->instance.requests;
}

static double x_of(const struct axis *axis, double value)
{
    return LEFT + (RIGHT - LEFT) * axis_position(axis, value);
}

static void draw_axis(const struct axis *axis, int bottom, FILE *out)
{
    for (unsigned i = 0; i < axis->tick_count; i++) {
        char label[32];
        snprintf(label, sizeof label, "%g", axis->ticks[i]);
        svg_x_tick(out, x_of(axis, axis->ticks[i]), bottom, label);
    }
    svg_x_title(out, (LEFT + RIGHT) / 2.0, bottom, "slots");
}

static void draw_box(int x, int y, double width, int height, enum row_kind kind, FILE *out)
{
    fprintf(out, "<rect x=\"%d\" y=\"%d\" width=\"%.1f\" height=\"%d\" fill=\"%s\"/>\n", x, y,
            width, height, kinds[kind].colour);
}

static void draw_bar(const struct report *report, const struct axis *axis, int number, FILE *out)
{
    const struct row *row = &report->rows[number];
    double mean = mean_of(report, row->total);
    double end = x_of(axis, mean);
    int top = TOP + number * ROW_HEIGHT + (ROW_HEIGHT - BAR_HEIGHT) / 2;
    int baseline = top + BAR_HEIGHT - 4;

    char text[64];
    if (row->kind == ROW_FASTER)
        snprintf(text, sizeof text, "%s (%u\u00D7)", row->name, row->speed);
    else
        snprintf(text, sizeof text, "%s%s", row->name,
                 row->proven > 0 && row->proven < row->total ? " (not proven)" : "");
    svg_text(out, LEFT - 8, baseline, "text-anchor=\"end\"", text);
    draw_box(LEFT, top, end - LEFT, BAR_HEIGHT, row->kind, out);
    snprintf(text, sizeof text, "%.2f", mean);
    svg_text(out, end + 6, baseline, "font-size=\"11\"", text);
}

static void draw_legend(const struct report *report, FILE *out)
{
    int y = TOP + 6;
    for (size_t i = 0; i < report->row_count; i++) {
        enum row_kind kind = report->rows[i].kind;
        if (i > 0 && kind == report->rows[i - 1].kind)
            continue;
        draw_box(LEGEND_LEFT, y, 12, 12, kind, out);
        svg_text(out, LEGEND_LEFT + 18, y + 10, "font-size=\"12\"", kinds[kind].meaning);
        y += ROW_HEIGHT;
    }
}

bool chart_save(const struct report *report, const char *path, struct error *error)
{
    double most = 0;
    for (size_t i = 0; i < report->row_count; i++)
        most = fmax(most, mean_of(report, report->rows[i].total));
    struct axis axis = axis_covering(0, most, false);
    int bottom = TOP + (int)report->row_count * ROW_HEIGHT;
    char subtitle[160];
    report_describe(report, subtitle, sizeof subtitle);

    FILE *out = svg_open(path, bottom + FOOT_HEIGHT, LEFT, "Mean response", subtitle, error);
    if (!out)
        return false;
    draw_axis(&axis, bottom, out);
    for (size_t i = 0; i < report->row_count; i++)
        draw_bar(report, &axis, (int)i, out);
    fprintf(out, "<path d=\"M%.1f %dV%d\" stroke=\"#222\" stroke-dasharray=\"4 3\"/>\n",
            x_of(&axis, mean_of(report, report->planner->bound)), TOP, bottom);
    draw_legend(report, out);
    return svg_close(out, path, error);
}
