#include "plot/line_chart.h"
#include "schedule/whittle.h"
#include "tools/common/cli.h"
#include "tools/common/commands.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/param.h>

static const struct usage usage = {
    .command = "pagecast index",
    .synopsis = "[OPTION...]",
    .description =
        "Prints the exact Whittle index of a page beside its closed form for light traffic.",
    .examples = "--rate 0.5,2 --waiting 20 --plot index.svg",
};

enum {
    RATES_MAX = LINE_CHART_MAX_SERIES / 2,
    WAITING_MAX = 10000,
};

struct options {
    unsigned rate_count;
    double rates[RATES_MAX];
    uint64_t waiting;
    double discount;
    bool json;
    const char *plot_path;
};

static int print_rows(const struct options *options)
{
    json_t *rows = options->json ? json_array() : NULL;
    if (!options->json)
        printf("%10s %8s %16s %16s\n", "rate", "waiting", "exact", "light");
    for (size_t i = 0; i < options->rate_count; i++) {
        double rate = options->rates[i];
        for (uint64_t waiting = 1; waiting <= options->waiting; waiting++) {
            double exact = whittle_exact(waiting, rate, options->discount);
            double light = whittle_light(waiting, rate, options->discount);
            if (options->json)
                rows = cli_json_append(rows, json_pack("{sf sI sf sf}", "rate", rate, "waiting",
                                                       (json_int_t)waiting, "exact", exact, "light",
                                                       light));
            else
                printf("%10g %8" PRIu64 " %#16.7g %#16.7g\n", rate, waiting, exact, light);
        }
    }
    return options->json ? cli_print_json(rows) : EXIT_DONE;
}

static bool draw(const struct options *options, struct error *error)
{
    static const unsigned colours[RATES_MAX] = {0, 6, 2, 7, 5, 8};
    struct line_chart chart = {
        .title = "The Whittle index and its closed form for light traffic",
        .x_axis = {.title = "requests waiting"},
        .y_axis = {.title = "index", .logarithmic = true},
        .point_count = MIN(options->waiting, LINE_CHART_MAX_POINTS),
    };
    snprintf(chart.subtitle, sizeof chart.subtitle, "discount %g; rates in requests a slot",
             options->discount);

    for (size_t number = 0; number < 2 * (size_t)options->rate_count; number++) {
        double rate = options->rates[number / 2];
        bool light = number % 2;
        char name[sizeof chart.series->name];
        snprintf(name, sizeof name, "%s, rate %g", light ? "light" : "exact", rate);
        struct line_chart_series *series = line_chart_add(&chart, name, colours[number / 2]);
        series->dashed = light;
        for (size_t i = 0; i < chart.point_count; i++) {
            uint64_t waiting = 1 + i * (options->waiting - 1) / MAX(chart.point_count - 1, 1);
            chart.x[i] = (double)waiting;
            series->y[i] =
                (light ? whittle_light : whittle_exact)(waiting, rate, options->discount);
        }
    }
    return line_chart_save(&chart, options->plot_path, error);
}

int cmd_index(char **argv)
{
    struct options options = {0};
    struct option_spec table[] = {
        {"--rate", "A,B,...", "requests a slot, up to six values",
         OPTION_NUMBERS(options.rates, &options.rate_count, 1e-9, 1e6), .preset = "0.1,1,10"},
        {"--waiting", "N", "go from 1 to N waiting requests",
         OPTION_COUNT(&options.waiting, 1, WAITING_MAX), .preset = "10"},
        {"--discount", "D", "per slot, from 0.01 to 1", OPTION_NUMBER(&options.discount, 0.01, 1),
         .preset = "1"},
        {CLI_OPTION_JSON(&options.json)},
        {"--plot", "FILE.svg", "also draw them", OPTION_TEXT(&options.plot_path)},
        {0},
    };
    option_parse(&usage, table, argv);
    cli_check_output("--plot", options.plot_path, NULL);

    int code = print_rows(&options);
    struct error error;
    if (options.plot_path && !draw(&options, &error))
        return cli_fail(EXIT_FAILED, "%s", error.text);
    return code;
}
