#include "plot/line_chart.h"

#include "plot/axis.h"
#include "plot/svg.h"

#include <math.h>

enum {
    HEIGHT = 480,
    LEFT = 84,
    RIGHT = 670,
    TOP = SVG_HEADING_HEIGHT,
    BOTTOM = 420,
    LEGEND_LEFT = RIGHT + 22,
    LEGEND_SPACING = 22,
    MOST_MARKED_POINTS = 20,
};

/* After Okabe and Ito, so that colour-blind readers can tell them apart. */
static const char *const colours[] = {"#0072b2", "#56b4e9", "#009e73", "#999933", "#882255",
                                      "#e69f00", "#d55e00", "#cc79a7", "#777777", "#000000"};

struct canvas {
    FILE *out;
    struct axis x;
    struct axis y;
};

static double x_of(const struct canvas *canvas, double value)
{
    return LEFT + (RIGHT - LEFT) * axis_position(&canvas->x, value);
}

static double y_of(const struct canvas *canvas, double value)
{
    return BOTTOM - (BOTTOM - TOP) * axis_position(&canvas->y, value);
}

static struct units_text label_of(const struct line_chart_axis *axis, double value)
{
    if (axis->label)
        return axis->label(value);
    struct units_text label;
    snprintf(label.text, sizeof label.text, "%g", value);
    return label;
}

static void draw_axes(const struct canvas *canvas, const struct line_chart *chart)
{
    FILE *out = canvas->out;
    for (unsigned i = 0; i < canvas->x.tick_count; i++)
        svg_x_tick(out, x_of(canvas, canvas->x.ticks[i]), BOTTOM,
                   label_of(&chart->x_axis, canvas->x.ticks[i]).text);
    for (unsigned i = 0; i < canvas->y.tick_count; i++) {
        double y = y_of(canvas, canvas->y.ticks[i]);
        fprintf(out, "<path d=\"M%d %.1fH%d\" stroke=\"#ddd\"/>\n", LEFT, y, RIGHT);
        svg_text(out, LEFT - 8, y + 4, "text-anchor=\"end\" font-size=\"11\"",
                 label_of(&chart->y_axis, canvas->y.ticks[i]).text);
    }
    svg_x_title(out, (LEFT + RIGHT) / 2.0, BOTTOM, chart->x_axis.title);
    svg_text(out, -(TOP + BOTTOM) / 2.0, 22, "text-anchor=\"middle\" transform=\"rotate(-90)\"",
             chart->y_axis.title);
}

static void draw_series(const struct canvas *canvas, const struct line_chart *chart, size_t number)
{
    FILE *out = canvas->out;
    const struct line_chart_series *series = &chart->series[number];
    const char *colour = colours[series->colour % (sizeof colours / sizeof *colours)];
    int legend_y = TOP + 8 + LEGEND_SPACING * (int)number;

    fprintf(out, "<path fill=\"none\" stroke=\"%s\" stroke-width=\"2\"%s d=\"M%d %dh26", colour,
            series->dashed ? " stroke-dasharray=\"5 4\"" : "", LEGEND_LEFT, legend_y);
    for (size_t i = 0; i < chart->point_count; i++)
        fprintf(out, "%c%.1f %.1f", i ? 'L' : 'M', x_of(canvas, chart->x[i]),
                y_of(canvas, series->y[i]));
    fputs("\"/>\n", out);

    if (!series->dashed && chart->point_count <= MOST_MARKED_POINTS)
        for (size_t i = 0; i < chart->point_count; i++)
            fprintf(out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3\" fill=\"%s\"/>\n",
                    x_of(canvas, chart->x[i]), y_of(canvas, series->y[i]), colour);
    svg_text(out, LEGEND_LEFT + 34, legend_y + 4, "font-size=\"12\"", series->name);
}

static struct canvas canvas_for(const struct line_chart *chart, FILE *out)
{
    double least = INFINITY;
    double most = 0;
    for (size_t number = 0; number < chart->series_count; number++) {
        for (size_t i = 0; i < chart->point_count; i++) {
            least = fmin(least, chart->series[number].y[i]);
            most = fmax(most, chart->series[number].y[i]);
        }
    }
    return (struct canvas){
        .out = out,
        .x =
            axis_covering(chart->x[0], chart->x[chart->point_count - 1], chart->x_axis.logarithmic),
        .y = axis_covering(least, most, chart->y_axis.logarithmic),
    };
}

struct line_chart_series *line_chart_add(struct line_chart *chart, const char *name,
                                         unsigned colour)
{
    struct line_chart_series *series = &chart->series[chart->series_count++];
    snprintf(series->name, sizeof series->name, "%s", name);
    series->colour = colour;
    return series;
}

bool line_chart_save(const struct line_chart *chart, const char *path, struct error *error)
{
    FILE *out = svg_open(path, HEIGHT, LEFT, chart->title, chart->subtitle, error);
    if (!out)
        return false;
    struct canvas canvas = canvas_for(chart, out);
    draw_axes(&canvas, chart);
    /* Where lines coincide, the first stays on top. */
    for (size_t number = chart->series_count; number-- > 0;)
        draw_series(&canvas, chart, number);
    return svg_close(out, path, error);
}
