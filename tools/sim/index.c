#include "plot/line_chart.h"
#include "schedule/whittle.h"
#include "tools/common/cli.h"
#include "tools/common/commands.h"
#include "util/units.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

static const char help[] =
    "Usage: pagecast index [OPTION...]\n"
    "Prints the exact Whittle index of a page beside its closed form for light traffic.\n"
    "\n"
    "  --rate A,B,...    requests a slot, up to six values (default: 0.1,1,10)\n"
    "  --waiting N       go from 1 to N waiting requests (default: 10)\n"
    "  --discount D      per slot, from 0.01 to 1 (default: 1)\n"
    "  --json            print the figures as JSON\n"
    "  --plot FILE.svg   also draw them\n"
    "\n"
    "Example:\n"
    "  pagecast index --rate 0.5,2 --waiting 20 --plot index.svg\n";

enum {
    RATES_MAX = PLOT_MAX_SERIES / 2,
    WAITING_MAX = 10000,
};

struct request {
    size_t rate_count;
    double rates[RATES_MAX];
    uint64_t waiting;
    double discount;
    bool json;
    const char *plot_path;
};

static void read_rates(struct request *request)
{
    request->rate_count = 0;
    for (char *rest = optarg; rest;) {
        if (request->rate_count == RATES_MAX)
            exit(cli_fail(EXIT_USAGE, "--rate takes at most %d values", RATES_MAX));
        optarg = strsep(&rest, ",");
        request->rates[request->rate_count++] = cli_number("--rate", 1e-9, 1e6);
    }
}

static struct request read_options(int argc, char **argv)
{
    enum {
        OPTION_RATE = CLI_LONG_ONLY,
        OPTION_WAITING,
        OPTION_DISCOUNT,
        OPTION_JSON,
        OPTION_PLOT
    };
    static const struct option options[] = {
        {"rate", required_argument, NULL, OPTION_RATE},
        {"waiting", required_argument, NULL, OPTION_WAITING},
        {"discount", required_argument, NULL, OPTION_DISCOUNT},
        {"json", no_argument, NULL, OPTION_JSON},
        {"plot", required_argument, NULL, OPTION_PLOT},
        CLI_COMMON_OPTIONS,
    };
    struct request request = {.rate_count = 3, .rates = {0.1, 1, 10}, .waiting = 10, .discount = 1};

    for (int option; (option = cli_next_option(argc, argv, options, help)) != -1;) {
        if (option == OPTION_RATE)
            read_rates(&request);
        else if (option == OPTION_WAITING)
            request.waiting = cli_count("--waiting", 1, WAITING_MAX);
        else if (option == OPTION_DISCOUNT)
            request.discount = cli_number("--discount", 0.01, 1);
        else if (option == OPTION_JSON)
            request.json = true;
        else
            cli_check_output("--plot", request.plot_path = optarg, NULL);
    }
    cli_expect_no_arguments(argc, argv);
    return request;
}

static int print_table(const struct request *request)
{
    printf("%10s %8s %16s %16s\n", "rate", "waiting", "exact", "light");
    for (size_t i = 0; i < request->rate_count; i++) {
        double rate = request->rates[i];
        for (uint64_t waiting = 1; waiting <= request->waiting; waiting++)
            printf("%10g %8" PRIu64 " %#16.7g %#16.7g\n", rate, waiting,
                   whittle_exact(waiting, rate, request->discount),
                   whittle_light(waiting, rate, request->discount));
    }
    return EXIT_DONE;
}

static int print_json(const struct request *request)
{
    json_t *rows = json_array();
    for (size_t i = 0; i < request->rate_count; i++) {
        double rate = request->rates[i];
        for (uint64_t waiting = 1; waiting <= request->waiting; waiting++) {
            json_t *row =
                json_pack("{s:f, s:I, s:f, s:f}", "rate", rate, "waiting", (json_int_t)waiting,
                          "exact", whittle_exact(waiting, rate, request->discount), "light",
                          whittle_light(waiting, rate, request->discount));
            if (json_array_append_new(rows, row) != 0) {
                json_decref(rows);
                return cli_fail(EXIT_FAILED, "out of memory");
            }
        }
    }
    return cli_print_json(rows);
}

static bool draw(const struct request *request, struct error *error)
{
    static const unsigned colours[RATES_MAX] = {0, 6, 2, 7, 5, 8};
    struct line_chart plot = {
        .title = "The Whittle index and its closed form for light traffic",
        .x_axis = {.title = "requests waiting"},
        .y_axis = {.title = "index", .logarithmic = true},
        .point_count = MIN(request->waiting, PLOT_MAX_POINTS),
        .series_count = 2 * request->rate_count,
    };
    snprintf(plot.subtitle, sizeof plot.subtitle, "discount %g; rates in requests a slot",
             request->discount);

    for (size_t number = 0; number < plot.series_count; number++) {
        struct line_chart_series *series = &plot.series[number];
        double rate = request->rates[number / 2];
        bool light = number % 2;
        snprintf(series->name, sizeof series->name, "%s, rate %g", light ? "light" : "exact", rate);
        series->colour = colours[number / 2];
        series->dashed = light;
        for (size_t i = 0; i < plot.point_count; i++) {
            uint64_t waiting = 1 + i * (request->waiting - 1) / MAX(plot.point_count - 1, 1);
            plot.x[i] = (double)waiting;
            series->y[i] =
                (light ? whittle_light : whittle_exact)(waiting, rate, request->discount);
        }
    }
    return line_chart_save(&plot, request->plot_path, error);
}

int cmd_index(int argc, char **argv)
{
    struct request request = read_options(argc, argv);
    int code = request.json ? print_json(&request) : print_table(&request);
    struct error error;
    if (request.plot_path && !draw(&request, &error))
        return cli_fail(EXIT_FAILED, "%s", error.text);
    return code;
}
