#include "tools/sim/sim.h"

#include "os/log.h"
#include "tools/common/cli.h"
#include "tools/common/commands.h"
#include "tools/common/trace_option.h"
#include "tools/sim/models.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A plot doubles and halves the load, or the link's rate, this many times. */
enum {
    PLOT_DOUBLINGS = 3,
    PLOT_POINTS = 2 * PLOT_DOUBLINGS + 1,
};

/* `factor` multiplies the link's rate for a trace, and else the load. */
static struct run_settings settings_for(const struct sim_options *options, double factor)
{
    double speed = options->traffic.trace ? factor : 1;
    struct run_settings settings = {
        .link = options->config ? link_of_config(options->config, speed)
                                : link_of_textbook(options->channels, options->slot,
                                                   options->slot_bytes, speed),
        .traffic = options->traffic,
        .known_rates = options->known_rates,
        .progress = cli_show_run,
    };
    settings.traffic.workload.rate *= factor;
    if (options->max_wait >= 0)
        settings.link.settings.max_wait = options->max_wait / settings.link.slot;
    return settings;
}

static bool compare(const struct sim_options *options, double factor,
                    struct sim_comparison *comparison, struct error *error)
{
    struct run_settings *settings = &comparison->settings;
    *settings = settings_for(options, factor);
    for (size_t i = 0; i < options->policies.count; i++) {
        settings->link.settings.policy = options->policies.values[i];
        if (!run_simulate(settings, &comparison->results[i], error))
            return false;
        cli_end_run();
    }
    comparison->bound = 0;
    return !bound_applies(settings) || bound_compute(settings, &comparison->bound, error);
}

static int run_experiment(struct sim_options *options)
{
    if (options->policies.count == 0)
        options->policies.values[options->policies.count++] =
            options->config ? options->config->scheduler.policy : POLICY_WHITTLE;

    struct sim_comparison comparisons[PLOT_POINTS];
    int middle = options->plot_path ? PLOT_DOUBLINGS : 0;
    int count = 2 * middle + 1;
    cli_begin_runs((size_t)count * options->policies.count);

    struct error error;
    bool compared = compare(options, 1, &comparisons[middle], &error);
    for (int i = 0; compared && i < count; i++) {
        double factor = ldexp(1, i - middle);
        compared = i == middle || compare(options, factor, &comparisons[i], &error) ||
                   error_prefix(&error, "--plot, at %g times the %s: ", factor,
                                options->traffic.trace ? "link's rate" : "load");
    }
    cli_erase_progress();
    if (!compared)
        return cli_fail(EXIT_USAGE, "%s", error.text);

    int code = sim_report(options, &comparisons[middle]);
    if (options->plot_path && !sim_plot(options, comparisons, (size_t)count, &error))
        return cli_fail(EXIT_FAILED, "%s", error.text);
    return code;
}

/* The value of --model, or NULL. It decides which options the rest of the line may have. */
static const char *find_model(char **argv)
{
    static const char joined[] = "--model=";
    const char *chosen = NULL;
    for (int i = 1; argv[i]; i++) {
        const char *name;
        if (strcmp(argv[i], "--model") == 0)
            name = argv[i + 1] ? argv[i + 1] : "";
        else if (strncmp(argv[i], joined, strlen(joined)) == 0)
            name = argv[i] + strlen(joined);
        else
            continue;
        if (chosen && strcmp(name, chosen) != 0)
            option_fail("--model is given as both \"%s\" and \"%s\"", chosen, name);
        chosen = name;
    }
    return chosen;
}

int cmd_sim(char **argv)
{
    static const char *const names[] = {"mirrors", "packets", "zones", NULL};
    static int (*const models[])(char **argv) = {model_mirrors, model_packets, model_zones};
    const char *model = find_model(argv);
    if (model)
        return models[option_enum("--model", model, names)](argv);

    struct sim_options options = sim_read_options(argv);
    trace_option_check_output(&options.trace, "--plot", options.plot_path);
    cli_check_output("--plot", options.plot_path, options.config_path);
    struct error error;
    struct config *config = options.config_path ? config_load(options.config_path, &error) : NULL;
    bool loaded = config || !options.config_path;
    if (config && *config->unclosed.text)
        log_message(LOG_WARNING, "%s", config->unclosed.text);
    struct trace *trace = loaded && options.trace.paths ? trace_read(&options.trace, &error) : NULL;
    loaded = loaded && (trace || !options.trace.paths);

    options.config = config;
    options.traffic.trace = trace;
    int code = loaded ? run_experiment(&options) : cli_fail(EXIT_USAGE, "%s", error.text);
    trace_free(trace);
    config_free(config);
    free(options.trace.paths);
    return code;
}
