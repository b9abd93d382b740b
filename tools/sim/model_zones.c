#include "sim/zone_run.h"
#include "tools/sim/models.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static const struct usage usage = {
    .command = "pagecast sim --model zones",
    .synopsis = "--load N [OPTION...]",
    .description =
        "Shares channels among zones as the daemon does, over links that come and go, and reports\n"
        "how many slots requests wait.",
    .examples = "--load 10 --skew 1 --page-slots 20",
};

/* The daemon's policies, and after them the fixed plan. */
enum {
    POLICY_FIXED_PLAN = ZONE_POLICY_COUNT,
    MODEL_POLICY_COUNT
};

/* Links drawn and requests made in one run; some minutes' work. */
static const double most_events = 1e10;

struct options {
    struct zone_run run;
    const char *names[MODEL_POLICY_COUNT + 1];
    struct option_enum_list policies;
    bool json;
};

static struct options read_options(char **argv)
{
    struct options options = {.names[POLICY_FIXED_PLAN] = "fixed"};
    memcpy(options.names, zone_policy_names, ZONE_POLICY_COUNT * sizeof *options.names);
    struct zone_run *run = &options.run;
    struct option_spec table[] = {
        {MODEL_OPTION},
        {"--load", "N", "requests a slot, in all zones together",
         OPTION_NUMBER(&run->load, 1e-6, 1e5)},
        {"--zones", "N", "up to 64", OPTION_COUNT(&run->zones, 1, ZONES_MAX), .preset = "8"},
        {"--skew", "S", "the n-th zone's part of the load goes with 1 / n^S",
         OPTION_NUMBER(&run->skew, 0, 10), .preset = "0"},
        {"--zipf", "PAGES", "the pages that each zone asks for",
         OPTION_COUNT(&run->pages, 1, 100000), .preset = "100"},
        {"--page-slots", "N", "they take 1 to N slots each",
         OPTION_COUNT(&run->page_slots, 1, 10000), .preset = "1"},
        {"--channels", "K", "up to 64", OPTION_COUNT(&run->channels, 1, SCHEDULER_MAX_CHANNELS),
         .preset = "4"},
        {"--connectivity", "P", "the part of the time that a link is up",
         OPTION_NUMBER(&run->connectivity, 0.001, 1), .preset = "0.8"},
        {"--spell", "N", "mean slots between draws of a link's state",
         OPTION_NUMBER(&run->link_hold, 1, 10000), .preset = "100"},
        {"--policy", "A,B|all", "", OPTION_ENUM_LIST(&options.policies, options.names),
         .preset = "all"},
        {"--max-wait-slots", "N", "as scheduler.max_wait; 0 is off",
         OPTION_NUMBER(&run->max_wait, 0, 1e9), .preset = "0"},
        {"--slots", "N", "for how long requests arrive", OPTION_NUMBER(&run->slots, 1, 1e9),
         .preset = "50000"},
        {CLI_OPTION_SEED(&run->seed)},
        {CLI_OPTION_JSON(&options.json)},
        {0},
    };
    option_parse(&usage, table, argv);
    if (run->load == 0)
        option_fail_usage(&usage, "give --load N");
    double events = run->slots * (run->load + run->zones * run->channels);
    if (events > most_events)
        option_fail("the run has %.3g requests and link states, and the limit is %g; "
                    "give fewer --slots",
                    events, most_events);
    return options;
}

static int print_json(const struct options *options, const struct zone_result *results)
{
    json_t *rows = json_array();
    for (unsigned i = 0; i < options->policies.count; i++) {
        unsigned policy = options->policies.values[i];
        const struct zone_result *result = &results[policy];
        json_t *row = json_pack("{s:s, s:I, s:f, s:f, s:f}", "policy", options->names[policy],
                                "requests", (json_int_t)result->requests, "mean_wait_slots",
                                result->mean_wait, "worst_zone_wait_slots", result->worst_zone_wait,
                                "max_wait_slots", result->max_wait);
        rows = cli_json_append(rows, row);
    }
    return cli_print_json(rows);
}

static int print_table(const struct options *options, const struct zone_result *results)
{
    printf("requests: %" PRIu64 ", zones: %u, channels: %u, waits in slots\n\n",
           results[options->policies.values[0]].requests, options->run.zones,
           options->run.channels);
    printf("%-15s %11s %11s %11s\n", "policy", "mean wait", "worst zone", "max");
    for (unsigned i = 0; i < options->policies.count; i++) {
        unsigned policy = options->policies.values[i];
        printf("%-15s %11.2f %11.2f %11.2f\n", options->names[policy], results[policy].mean_wait,
               results[policy].worst_zone_wait, results[policy].max_wait);
    }
    return EXIT_DONE;
}

int model_zones(char **argv)
{
    struct options options = read_options(argv);
    struct zone_result results[MODEL_POLICY_COUNT] = {0};
    cli_begin_runs(options.policies.count);
    struct error error;
    bool ok = true;
    for (unsigned i = 0; ok && i < options.policies.count; i++) {
        unsigned policy = options.policies.values[i];
        options.run.fixed_plan = policy == POLICY_FIXED_PLAN;
        options.run.policy = policy == POLICY_FIXED_PLAN ? ZONE_POLICY_DEFAULT : policy;
        ok = zone_run_simulate(&options.run, &results[policy], &error);
        cli_end_run();
    }
    cli_erase_progress();
    if (!ok)
        return cli_fail(EXIT_USAGE, "%s", error.text);
    return options.json ? print_json(&options, results) : print_table(&options, results);
}
