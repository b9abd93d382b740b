#include "sim/plot.h"

#include "os/text.h"
#include "sim/scale.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum {
    WIDTH = 860,
    HEIGHT = 480,
    LEFT = 84,
    RIGHT = 670,
    TOP = 70,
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
    struct scale x;
    struct scale y;
};

static void write_escaped(FILE *out, const char *text)
{
    char printable[1024];
    for (const char *at = text_escape(text, printable, sizeof printable); *at; at++) {
        /* XML has no way to write U+FFFE and U+FFFF. */
        if (strncmp(at, "\xEF\xBF\xBE", 3) == 0 || strncmp(at, "\xEF\xBF\xBF", 3) == 0)
            at += 2;
        else if (strchr("<>&", *at))
            fprintf(out, "&#%d;", *at);
        else
            fputc(*at, out);
    }
}

static void write_text(FILE *out, double x, double y, const char *attributes, const char *text)
{
    fprintf(out, "<text x=\"%.1f\" y=\"%.1f\" %s>", x, y, attributes);
    write_escaped(out, text);
    fputs("</text>\n", out);
}

static double x_of(const struct canvas *canvas, double value)
{
    return LEFT + (RIGHT - LEFT) * scale_position(&canvas->x, value);
}

static double y_of(const struct canvas *canvas, double value)
{
    return BOTTOM - (BOTTOM - TOP) * scale_position(&canvas->y, value);
}

static struct units_text label_of(const struct plot_axis *axis, double value)
{
    if (axis->label)
        return axis->label(value);
    struct units_text label;
    snprintf(label.text, sizeof label.text, "%g", value);
    return label;
}

static void draw_axes(const struct canvas *canvas, const struct plot *plot)
{
    FILE *out = canvas->out;
    for (unsigned i = 0; i < canvas->x.tick_count; i++) {
        double x = x_of(canvas, canvas->x.ticks[i]);
        fprintf(out, "<path d=\"M%.1f %dV%d\" stroke=\"#ddd\"/>\n", x, TOP, BOTTOM);
        write_text(out, x, BOTTOM + 18, "text-anchor=\"middle\" font-size=\"11\"",
                   label_of(&plot->x_axis, canvas->x.ticks[i]).text);
    }
    for (unsigned i = 0; i < canvas->y.tick_count; i++) {
        double y = y_of(canvas, canvas->y.ticks[i]);
        fprintf(out, "<path d=\"M%d %.1fH%d\" stroke=\"#ddd\"/>\n", LEFT, y, RIGHT);
        write_text(out, LEFT - 8, y + 4, "text-anchor=\"end\" font-size=\"11\"",
                   label_of(&plot->y_axis, canvas->y.ticks[i]).text);
    }
    write_text(out, (LEFT + RIGHT) / 2.0, BOTTOM + 44, "text-anchor=\"middle\"",
               plot->x_axis.title);
    write_text(out, -(TOP + BOTTOM) / 2.0, 22, "text-anchor=\"middle\" transform=\"rotate(-90)\"",
               plot->y_axis.title);
}

static void draw_series(const struct canvas *canvas, const struct plot *plot, size_t number)
{
    FILE *out = canvas->out;
    const struct plot_series *series = &plot->series[number];
    const char *colour = colours[series->colour % (sizeof colours / sizeof *colours)];
    int legend_y = TOP + 8 + LEGEND_SPACING * (int)number;

    fprintf(out, "<path fill=\"none\" stroke=\"%s\" stroke-width=\"2\"%s d=\"M%d %dh26", colour,
            series->dashed ? " stroke-dasharray=\"5 4\"" : "", LEGEND_LEFT, legend_y);
    for (size_t i = 0; i < plot->point_count; i++)
        fprintf(out, "%c%.1f %.1f", i ? 'L' : 'M', x_of(canvas, plot->x[i]),
                y_of(canvas, series->y[i]));
    fputs("\"/>\n", out);

    if (!series->dashed && plot->point_count <= MOST_MARKED_POINTS)
        for (size_t i = 0; i < plot->point_count; i++)
            fprintf(out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3\" fill=\"%s\"/>\n",
                    x_of(canvas, plot->x[i]), y_of(canvas, series->y[i]), colour);
    write_text(out, LEGEND_LEFT + 34, legend_y + 4, "font-size=\"12\"", series->name);
}

static struct canvas canvas_for(const struct plot *plot, FILE *out)
{
    double least = INFINITY;
    double most = 0;
    for (size_t number = 0; number < plot->series_count; number++) {
        for (size_t i = 0; i < plot->point_count; i++) {
            least = fmin(least, plot->series[number].y[i]);
            most = fmax(most, plot->series[number].y[i]);
        }
    }
    return (struct canvas){
        .out = out,
        .x = scale_covering(plot->x[0], plot->x[plot->point_count - 1], plot->x_axis.logarithmic),
        .y = scale_covering(least, most, plot->y_axis.logarithmic),
    };
}

static void draw(const struct plot *plot, FILE *out)
{
    struct canvas canvas = canvas_for(plot, out);

    fprintf(out,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%d\" "
            "viewBox=\"0 0 %d %d\" font-family=\"sans-serif\" font-size=\"13\" fill=\"#222\">\n"
            "<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n",
            WIDTH, HEIGHT, WIDTH, HEIGHT);
    write_text(out, LEFT, 28, "font-size=\"16\" font-weight=\"bold\"", plot->title);
    write_text(out, LEFT, 48, "font-size=\"12\" fill=\"#555\"", plot->subtitle);
    draw_axes(&canvas, plot);
    /* Where lines coincide, the first stays on top. */
    for (size_t number = plot->series_count; number-- > 0;)
        draw_series(&canvas, plot, number);
    fputs("</svg>\n", out);
}

bool plot_save(const struct plot *plot, const char *path, struct error *error)
{
    FILE *out = fopen(path, "we");
    if (!out)
        return error_set(error, "%s: %s", path, strerror(errno));
    draw(plot, out);
    bool failed = ferror(out);
    if (fclose(out) != 0 || failed)
        return error_set(error, "%s: %s", path, strerror(errno));
    return true;
}
