/* Every word in the chart is the program's own, so nothing needs escaping. */
#include "chart.h"

#include "sim/scale.h"

enum {
    WIDTH = 860,
    LEFT = 150,
    RIGHT = 620,
    TOP = 70,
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

static double x_of(const struct scale *scale, double value)
{
    return LEFT + (RIGHT - LEFT) * scale_position(scale, value);
}

static void draw_axis(const struct scale *scale, int bottom, FILE *out)
{
    for (unsigned i = 0; i < scale->tick_count; i++) {
        double x = x_of(scale, scale->ticks[i]);
        fprintf(out,
                "<path d=\"M%.1f %dV%d\" stroke=\"#ddd\"/>\n"
                "<text x=\"%.1f\" y=\"%d\" text-anchor=\"middle\" font-size=\"11\">%g</text>\n",
                x, TOP, bottom, x, bottom + 18, scale->ticks[i]);
    }
    fprintf(out, "<text x=\"%d\" y=\"%d\" text-anchor=\"middle\">slots</text>\n",
            (LEFT + RIGHT) / 2, bottom + 42);
}

static void draw_bar(const struct report *report, const struct scale *scale, int number, FILE *out)
{
    const struct row *row = &report->rows[number];
    double mean = mean_of(report, row->total);
    double end = x_of(scale, mean);
    int top = TOP + number * ROW_HEIGHT + (ROW_HEIGHT - BAR_HEIGHT) / 2;
    int baseline = top + BAR_HEIGHT - 4;

    fprintf(out, "<text x=\"%d\" y=\"%d\" text-anchor=\"end\">%s", LEFT - 8, baseline, row->name);
    if (row->kind == ROW_FASTER)
        fprintf(out, " (%u&#215;)", row->speed);
    else if (row->proven > 0 && row->proven < row->total)
        fputs(" (not proven)", out);
    fprintf(out,
            "</text>\n<rect x=\"%d\" y=\"%d\" width=\"%.1f\" height=\"%d\" fill=\"%s\"/>\n"
            "<text x=\"%.1f\" y=\"%d\" font-size=\"11\">%.2f</text>\n",
            LEFT, top, end - LEFT, BAR_HEIGHT, kinds[row->kind].colour, end + 6, baseline, mean);
}

static void draw_legend(const struct report *report, FILE *out)
{
    int y = TOP + 6;
    for (size_t i = 0; i < report->row_count; i++) {
        enum row_kind kind = report->rows[i].kind;
        if (i > 0 && kind == report->rows[i - 1].kind)
            continue;
        fprintf(out,
                "<rect x=\"%d\" y=\"%d\" width=\"12\" height=\"12\" fill=\"%s\"/>\n"
                "<text x=\"%d\" y=\"%d\" font-size=\"12\">%s</text>\n",
                LEGEND_LEFT, y, kinds[kind].colour, LEGEND_LEFT + 18, y + 10, kinds[kind].meaning);
        y += ROW_HEIGHT;
    }
}

void chart_draw(const struct report *report, FILE *out)
{
    double most = 0;
    for (size_t i = 0; i < report->row_count; i++)
        most = fmax(most, mean_of(report, report->rows[i].total));
    struct scale scale = scale_covering(0, most, false);
    int bottom = TOP + (int)report->row_count * ROW_HEIGHT;
    char subtitle[160];
    report_describe(report, subtitle, sizeof subtitle);

    fprintf(out,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
            "viewBox=\"0 0 %d %d\" font-family=\"sans-serif\" font-size=\"13\" fill=\"#222\">\n"
            "<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n"
            "<text x=\"%d\" y=\"28\" font-size=\"16\" font-weight=\"bold\">Mean response</text>\n"
            "<text x=\"%d\" y=\"48\" font-size=\"12\" fill=\"#555\">%s</text>\n",
            WIDTH, bottom + FOOT_HEIGHT, WIDTH, bottom + FOOT_HEIGHT, LEFT, LEFT, subtitle);
    draw_axis(&scale, bottom, out);
    for (size_t i = 0; i < report->row_count; i++)
        draw_bar(report, &scale, (int)i, out);
    fprintf(out, "<path d=\"M%.1f %dV%d\" stroke=\"#222\" stroke-dasharray=\"4 3\"/>\n",
            x_of(&scale, mean_of(report, report->planner->bound)), TOP, bottom);
    draw_legend(report, out);
    fputs("</svg>\n", out);
}
