#include "os/log.h"
#include "plot/line_chart.h"
#include "sim/packet_run.h"
#include "tools/sim/models.h"

#include <stdio.h>

static const struct usage usage = {
    .command = "pagecast sim --model packets",
    .synopsis = "--load N [OPTION...]",
    .description =
        "Serves packet queues over links that are drawn anew in every slot, and reports the mean\n"
        "number of packets that wait.",
    .examples = "--servers 8 --load 0.47 --plot packets.svg",
};

enum {
    PLOT_POINTS = 19
};

/* Links drawn in one run; some minutes' work. */
static const double most_draws = 1e11;

struct options {
    struct packet_run run;
    struct option_enum_list rules;
    const char *plot_path;
    bool json;
};

static struct options read_options(char **argv)
{
    struct options options = {0};
    struct packet_run *run = &options.run;
    struct option_spec table[] = {
        {MODEL_OPTION},
        {"--load", "N", "mean packets that arrive at each queue in a slot",
         OPTION_NUMBER(&run->load, 1e-6, 1000)},
        {"--batch", "N", "they come 1 to N at a time", OPTION_COUNT(&run->batch, 1, 1000),
         .preset = "1"},
        {"--queues", "N", "up to 64", OPTION_COUNT(&run->queues, 1, MATCHING_MAX), .preset = "16"},
        {"--servers", "N", "up to 64", OPTION_COUNT(&run->servers, 1, MATCHING_MAX),
         .preset = "16"},
        {"--connectivity", "P", "the chance that a server reaches a queue",
         OPTION_NUMBER(&run->connectivity, 0.001, 1), .preset = "0.2"},
        {"--policy", "A,B|all", "", OPTION_ENUM_LIST(&options.rules, balance_rule_names),
         .preset = "all"},
        {"--slots", "N", "the length of a run", OPTION_NUMBER(&run->slots, 1, 1e9),
         .preset = "50000"},
        {CLI_OPTION_SEED(&run->seed)},
        {CLI_OPTION_JSON(&options.json)},
        {"--plot", "FILE.svg", "also draw them for loads from a tenth of --load up to it",
         OPTION_TEXT(&options.plot_path)},
        {0},
    };
    option_parse(&usage, table, argv);
    return options;
}

static void check_run(const struct packet_run *run)
{
    if (run->load == 0)
        option_fail_usage(&usage, "give --load N");
    if (run->load > packet_run_most_load(run))
        option_fail("--load: with --batch %u, at most %g packets arrive in a slot", run->batch,
                    packet_run_most_load(run));
    double draws = (double)run->slots * run->queues * run->servers;
    if (draws > most_draws)
        option_fail("--slots times --queues times --servers is %.3g; the limit is %g", draws,
                    most_draws);
    if (run->load > packet_run_capacity(run))
        log_message(LOG_WARNING,
                    "no policy is stable above a load of %.4g, so the figures grow with --slots",
                    packet_run_capacity(run));
}

static int print_table(const struct options *options, const double *occupancies)
{
    const struct packet_run *run = &options->run;
    printf("queues: %u, servers: %u, load: %g, capacity: %.4g\n\n%-15s %13s\n", run->queues,
           run->servers, run->load, packet_run_capacity(run), "policy", "mean packets");
    for (unsigned i = 0; i < options->rules.count; i++) {
        unsigned rule = options->rules.values[i];
        printf("%-15s %13.2f\n", balance_rule_names[rule], occupancies[rule]);
    }
    return EXIT_DONE;
}

static bool draw(const struct options *options, struct error *error)
{
    struct packet_run run = options->run;
    struct line_chart chart = {
        .title = "Packets waiting against load",
        .x_axis = {"packets for each queue in a slot", false, NULL},
        .y_axis = {"mean packets in all queues", true, NULL},
        .point_count = PLOT_POINTS,
    };
    snprintf(chart.subtitle, sizeof chart.subtitle,
             "queues: %u, servers: %u, connectivity: %g, largest batch: %u, slots: %.0f",
             run.queues, run.servers, run.connectivity, run.batch, (double)run.slots);
    for (unsigned i = 0; i < options->rules.count; i++) {
        unsigned rule = options->rules.values[i];
        struct line_chart_series *series = line_chart_add(&chart, balance_rule_names[rule], rule);
        for (unsigned point = 0; point < PLOT_POINTS; point++) {
            chart.x[point] = run.load = options->run.load * (point + 2) / (PLOT_POINTS + 1);
            series->y[point] = packet_run_occupancy(&run, rule);
            cli_end_run();
            if (series->y[point] == 0)
                return error_set(error,
                                 "no packet arrived at a load of %g, so there is nothing to plot; "
                                 "raise --load or --slots",
                                 run.load);
        }
    }
    return line_chart_save(&chart, options->plot_path, error);
}

int model_packets(char **argv)
{
    struct options options = read_options(argv);
    check_run(&options.run);
    cli_check_output("--plot", options.plot_path, NULL);

    cli_begin_runs((size_t)options.rules.count * (options.plot_path ? 1 + PLOT_POINTS : 1));
    double occupancies[BALANCE_RULE_COUNT] = {0};
    for (unsigned i = 0; i < options.rules.count; i++) {
        unsigned rule = options.rules.values[i];
        occupancies[rule] = packet_run_occupancy(&options.run, rule);
        cli_end_run();
    }
    cli_erase_progress();
    int code = options.json ? model_print_json(&options.rules, balance_rule_names, "mean_packets",
                                               occupancies)
                            : print_table(&options, occupancies);
    struct error error;
    bool drawn = !options.plot_path || draw(&options, &error);
    cli_erase_progress();
    return drawn ? code : cli_fail(EXIT_FAILED, "%s", error.text);
}
