#include "os/log.h"
#include "plot/line_chart.h"
#include "sim/packet_run.h"
#include "tools/common/cli.h"
#include "tools/common/option_enum.h"
#include "tools/common/option_repeat.h"
#include "tools/common/progress_meter.h"
#include "tools/sim/models.h"

#include <stdio.h>
#include <stdlib.h>

static const char help[] =
    "Usage: pagecast sim --model packets --load N [OPTION...]\n"
    "Serves packet queues over links that are drawn anew in every slot, and reports the mean\n"
    "number of packets that wait.\n"
    "\n"
    "  --load N            mean packets that arrive at each queue in a slot\n"
    "  --batch N           they come 1 to N at a time (default: 1)\n"
    "  --queues N          up to 64 (default: 16)\n"
    "  --servers N         up to 64 (default: 16)\n"
    "  --connectivity P    the chance that a server reaches a queue (default: 0.2)\n"
    "  --policy A,B|all    most-balancing, lcsf-lcq, mcsf-lcq, lcsf-scq, mcsf-scq, random\n"
    "                      (default: all)\n"
    "  --slots N           the length of a run (default: 50000)\n"
    "  --seed N            (default: 1)\n"
    "  --json              print the figures as JSON\n"
    "  --plot FILE.svg     also draw them for loads from a tenth of --load up to it\n"
    "\n"
    "Example:\n"
    "  pagecast sim --model packets --servers 8 --load 0.47 --plot packets.svg\n";

enum {
    PLOT_POINTS = 19
};

/* Links drawn in one run; some minutes' work. */
static const double most_draws = 1e11;

struct request {
    struct packet_run run;
    struct option_enum_list rules;
    const char *plot_path;
    bool json;
};

static struct request read_options(int argc, char **argv)
{
    enum {
        OPTION_MODEL = CLI_LONG_ONLY,
        OPTION_LOAD,
        OPTION_BATCH,
        OPTION_QUEUES,
        OPTION_SERVERS,
        OPTION_CONNECTIVITY,
        OPTION_POLICY,
        OPTION_SLOTS,
        OPTION_SEED,
        OPTION_JSON,
        OPTION_PLOT,
    };
    static const struct option options[] = {
        {"model", required_argument, NULL, OPTION_MODEL},
        {"load", required_argument, NULL, OPTION_LOAD},
        {"batch", required_argument, NULL, OPTION_BATCH},
        {"queues", required_argument, NULL, OPTION_QUEUES},
        {"servers", required_argument, NULL, OPTION_SERVERS},
        {"connectivity", required_argument, NULL, OPTION_CONNECTIVITY},
        {"policy", required_argument, NULL, OPTION_POLICY},
        {"slots", required_argument, NULL, OPTION_SLOTS},
        {"seed", required_argument, NULL, OPTION_SEED},
        {"json", no_argument, NULL, OPTION_JSON},
        {"plot", required_argument, NULL, OPTION_PLOT},
        CLI_COMMON_OPTIONS,
    };
    struct request request = {
        .run = {.queues = 16,
                .servers = 16,
                .connectivity = 0.2,
                .batch = 1,
                .slots = 50000,
                .seed = 1},
    };

    struct option_repeat repeat = {.lists = (const char *const[]){"model", "policy", NULL}};
    for (int option; (option = option_repeat_next(&repeat, argc, argv, options, help)) != -1;) {
        if (option == OPTION_LOAD)
            request.run.load = cli_number("--load", 1e-6, 1000);
        else if (option == OPTION_BATCH)
            request.run.batch = (unsigned)cli_count("--batch", 1, 1000);
        else if (option == OPTION_QUEUES)
            request.run.queues = (unsigned)cli_count("--queues", 1, MATCHING_MAX);
        else if (option == OPTION_SERVERS)
            request.run.servers = (unsigned)cli_count("--servers", 1, MATCHING_MAX);
        else if (option == OPTION_CONNECTIVITY)
            request.run.connectivity = cli_number("--connectivity", 0.001, 1);
        else if (option == OPTION_POLICY)
            option_enum_read_list(&request.rules, "--policy", optarg, balance_rule_names);
        else if (option == OPTION_SLOTS)
            request.run.slots = (uint64_t)cli_number("--slots", 1, 1e9);
        else if (option == OPTION_SEED)
            request.run.seed = cli_count("--seed", 0, UINT64_MAX);
        else if (option == OPTION_JSON)
            request.json = true;
        else if (option == OPTION_PLOT)
            request.plot_path = optarg;
    }
    cli_expect_no_arguments(argc, argv);
    if (request.rules.count == 0)
        request.rules = option_enum_all(balance_rule_names);
    return request;
}

static void check_run(const struct packet_run *run)
{
    if (run->load == 0)
        exit(cli_fail(EXIT_USAGE, "give --load N; see `pagecast sim --model packets --help`"));
    if (run->load > packet_run_most_load(run))
        exit(cli_fail(EXIT_USAGE, "--load: with --batch %u, at most %g packets arrive in a slot",
                      run->batch, packet_run_most_load(run)));
    double draws = (double)run->slots * run->queues * run->servers;
    if (draws > most_draws)
        exit(cli_fail(EXIT_USAGE, "--slots times --queues times --servers is %.3g; the limit is %g",
                      draws, most_draws));
    if (run->load > packet_run_capacity(run))
        log_message(LOG_WARNING,
                    "no policy is stable above a load of %.4g, so the figures grow with --slots",
                    packet_run_capacity(run));
}

static int print_table(const struct request *request, const double *occupancies)
{
    const struct packet_run *run = &request->run;
    printf("queues: %u, servers: %u, load: %g, capacity: %.4g\n\n%-15s %13s\n", run->queues,
           run->servers, run->load, packet_run_capacity(run), "policy", "mean packets");
    for (unsigned i = 0; i < request->rules.count; i++) {
        unsigned rule = request->rules.places[i];
        printf("%-15s %13.2f\n", balance_rule_names[rule], occupancies[rule]);
    }
    return EXIT_DONE;
}

static bool draw(const struct request *request, struct progress_meter *meter, struct error *error)
{
    struct packet_run run = request->run;
    struct line_chart plot = {
        .title = "Packets waiting against load",
        .x_axis = {"packets for each queue in a slot", false, NULL},
        .y_axis = {"mean packets in all queues", true, NULL},
        .point_count = PLOT_POINTS,
    };
    snprintf(plot.subtitle, sizeof plot.subtitle,
             "queues: %u, servers: %u, connectivity: %g, largest batch: %u, slots: %.0f",
             run.queues, run.servers, run.connectivity, run.batch, (double)run.slots);
    for (unsigned i = 0; i < request->rules.count; i++) {
        unsigned rule = request->rules.places[i];
        struct line_chart_series *series = &plot.series[plot.series_count++];
        snprintf(series->name, sizeof series->name, "%s", balance_rule_names[rule]);
        series->colour = rule;
        for (unsigned point = 0; point < PLOT_POINTS; point++) {
            plot.x[point] = run.load = request->run.load * (point + 2) / (PLOT_POINTS + 1);
            series->y[point] = packet_run_occupancy(&run, rule);
            progress_meter_end_run(meter);
            if (series->y[point] == 0)
                return error_set(error,
                                 "no packet arrived at a load of %g, so there is nothing to plot; "
                                 "raise --load or --slots",
                                 run.load);
        }
    }
    return line_chart_save(&plot, request->plot_path, error);
}

int cmd_sim_packets(int argc, char **argv)
{
    argv[0] = (char *)"sim --model packets"; /* for messages that point to --help */
    struct request request = read_options(argc, argv);
    check_run(&request.run);
    cli_check_output("--plot", request.plot_path, NULL);

    struct progress_meter meter = progress_meter_start((size_t)request.rules.count *
                                                       (request.plot_path ? 1 + PLOT_POINTS : 1));
    double occupancies[BALANCE_RULE_COUNT] = {0};
    for (unsigned i = 0; i < request.rules.count; i++) {
        unsigned rule = request.rules.places[i];
        occupancies[rule] = packet_run_occupancy(&request.run, rule);
        progress_meter_end_run(&meter);
    }
    cli_erase_progress();
    int code = request.json ? cmd_sim_print_figures(&request.rules, balance_rule_names,
                                                    "mean_packets", occupancies)
                            : print_table(&request, occupancies);
    struct error error;
    bool drawn = !request.plot_path || draw(&request, &meter, &error);
    cli_erase_progress();
    return drawn ? code : cli_fail(EXIT_FAILED, "%s", error.text);
}
