#include "sim/zone_run.h"
#include "tools/common/cli.h"
#include "tools/common/option_enum.h"
#include "tools/common/option_repeat.h"
#include "tools/common/progress_meter.h"
#include "tools/sim/models.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

static const char help[] =
    "Usage: pagecast sim --model zones --load N [OPTION...]\n"
    "Shares channels among zones as the daemon does, over links that come and go, and reports\n"
    "how many slots requests wait.\n"
    "\n"
    "  --load N            requests a slot, in all zones together\n"
    "  --zones N           up to 64 (default: 8)\n"
    "  --skew S            the n-th zone's part of the load goes with 1 / n^S (default: 0)\n"
    "  --zipf PAGES        the pages that each zone asks for (default: 100)\n"
    "  --page-slots N      they take 1 to N slots each (default: 1)\n"
    "  --channels K        up to 64 (default: 4)\n"
    "  --connectivity P    the part of the time that a link is up (default: 0.8)\n"
    "  --spell N           mean slots between draws of a link's state (default: 100)\n"
    "  --policy A,B|all    most-balancing, lcsf-lcq, highest-index, fixed (default: all)\n"
    "  --max-wait-slots N  as scheduler.max_wait (default: 0, which is off)\n"
    "  --slots N           for how long requests arrive (default: 50000)\n"
    "  --seed N            (default: 1)\n"
    "  --json              print the figures as JSON\n"
    "\n"
    "Example:\n"
    "  pagecast sim --model zones --load 10 --skew 1 --page-slots 20\n";

/* The daemon's policies, and after them the fixed plan. */
enum {
    FIXED_PLAN = ZONE_POLICY_COUNT,
    RIVAL_COUNT
};

/* Links drawn and requests made in one run; some minutes' work. */
static const double most_events = 1e10;

struct request {
    struct zone_run run;
    const char *names[RIVAL_COUNT + 1];
    struct option_enum_list rivals;
    bool json;
};

enum {
    OPTION_MODEL = CLI_LONG_ONLY,
    OPTION_LOAD,
    OPTION_ZONES,
    OPTION_SKEW,
    OPTION_ZIPF,
    OPTION_PAGE_SLOTS,
    OPTION_CHANNELS,
    OPTION_CONNECTIVITY,
    OPTION_SPELL,
    OPTION_POLICY,
    OPTION_MAX_WAIT,
    OPTION_SLOTS,
    OPTION_SEED,
    OPTION_JSON,
};

static const struct option flags[] = {
    {"model", required_argument, NULL, OPTION_MODEL},
    {"load", required_argument, NULL, OPTION_LOAD},
    {"zones", required_argument, NULL, OPTION_ZONES},
    {"skew", required_argument, NULL, OPTION_SKEW},
    {"zipf", required_argument, NULL, OPTION_ZIPF},
    {"page-slots", required_argument, NULL, OPTION_PAGE_SLOTS},
    {"channels", required_argument, NULL, OPTION_CHANNELS},
    {"connectivity", required_argument, NULL, OPTION_CONNECTIVITY},
    {"spell", required_argument, NULL, OPTION_SPELL},
    {"policy", required_argument, NULL, OPTION_POLICY},
    {"max-wait-slots", required_argument, NULL, OPTION_MAX_WAIT},
    {"slots", required_argument, NULL, OPTION_SLOTS},
    {"seed", required_argument, NULL, OPTION_SEED},
    {"json", no_argument, NULL, OPTION_JSON},
    CLI_COMMON_OPTIONS,
};

static void read_option(struct request *request, int option)
{
    struct zone_run *run = &request->run;
    if (option == OPTION_LOAD)
        run->load = cli_number("--load", 1e-6, 1e5);
    else if (option == OPTION_ZONES)
        run->zones = (unsigned)cli_count("--zones", 1, ZONES_MAX);
    else if (option == OPTION_SKEW)
        run->skew = cli_number("--skew", 0, 10);
    else if (option == OPTION_ZIPF)
        run->pages = (uint32_t)cli_count("--zipf", 1, 100000);
    else if (option == OPTION_PAGE_SLOTS)
        run->page_slots = (uint32_t)cli_count("--page-slots", 1, 10000);
    else if (option == OPTION_CHANNELS)
        run->channels = (unsigned)cli_count("--channels", 1, SCHEDULER_MAX_CHANNELS);
    else if (option == OPTION_CONNECTIVITY)
        run->connectivity = cli_number("--connectivity", 0.001, 1);
    else if (option == OPTION_SPELL)
        run->spell = cli_number("--spell", 1, 10000);
    else if (option == OPTION_POLICY)
        option_enum_read_list(&request->rivals, "--policy", optarg, request->names);
    else if (option == OPTION_MAX_WAIT)
        run->max_wait = cli_number("--max-wait-slots", 0, 1e9);
    else if (option == OPTION_SLOTS)
        run->slots = cli_number("--slots", 1, 1e9);
    else if (option == OPTION_SEED)
        run->seed = cli_count("--seed", 0, UINT64_MAX);
    else if (option == OPTION_JSON)
        request->json = true;
}

static struct request read_options(int argc, char **argv)
{
    struct request request = {
        .run = {.zones = 8,
                .channels = 4,
                .connectivity = 0.8,
                .spell = 100,
                .pages = 100,
                .page_slots = 1,
                .slots = 50000,
                .seed = 1},
        .names[FIXED_PLAN] = "fixed",
    };
    for (unsigned policy = 0; policy < ZONE_POLICY_COUNT; policy++)
        request.names[policy] = zone_policy_names[policy];
    struct option_repeat repeat = {.lists = (const char *const[]){"model", "policy", NULL}};
    for (int option; (option = option_repeat_next(&repeat, argc, argv, flags, help)) != -1;)
        read_option(&request, option);
    cli_expect_no_arguments(argc, argv);
    if (request.rivals.count == 0)
        request.rivals = option_enum_all(request.names);

    const struct zone_run *run = &request.run;
    if (run->load == 0)
        exit(cli_fail(EXIT_USAGE, "give --load N; see `pagecast sim --model zones --help`"));
    double events = run->slots * (run->load + run->zones * run->channels);
    if (events > most_events)
        exit(cli_fail(EXIT_USAGE,
                      "the run has %.3g requests and link states, and the limit is %g; "
                      "give fewer --slots",
                      events, most_events));
    return request;
}

static int print_json(const struct request *request, const struct zone_result *results)
{
    json_t *rows = json_array();
    for (unsigned i = 0; i < request->rivals.count; i++) {
        unsigned rival = request->rivals.places[i];
        const struct zone_result *result = &results[rival];
        json_t *row = json_pack("{s:s, s:I, s:f, s:f, s:f}", "policy", request->names[rival],
                                "requests", (json_int_t)result->requests, "mean_wait_slots",
                                result->mean_wait, "worst_zone_wait_slots", result->worst_zone_wait,
                                "max_wait_slots", result->max_wait);
        if (json_array_append_new(rows, row) != 0) {
            json_decref(rows);
            return cli_fail(EXIT_FAILED, "out of memory");
        }
    }
    return cli_print_json(rows);
}

static int print_table(const struct request *request, const struct zone_result *results)
{
    printf("requests: %" PRIu64 ", zones: %u, channels: %u, waits in slots\n\n",
           results[request->rivals.places[0]].requests, request->run.zones, request->run.channels);
    printf("%-15s %11s %11s %11s\n", "policy", "mean wait", "worst zone", "max");
    for (unsigned i = 0; i < request->rivals.count; i++) {
        unsigned rival = request->rivals.places[i];
        printf("%-15s %11.2f %11.2f %11.2f\n", request->names[rival], results[rival].mean_wait,
               results[rival].worst_zone_wait, results[rival].max_wait);
    }
    return EXIT_DONE;
}

int cmd_sim_zones(int argc, char **argv)
{
    argv[0] = (char *)"sim --model zones"; /* for messages that point to --help */
    struct request request = read_options(argc, argv);
    struct zone_result results[RIVAL_COUNT] = {0};
    struct progress_meter meter = progress_meter_start(request.rivals.count);
    struct error error;
    bool going = true;
    for (unsigned i = 0; going && i < request.rivals.count; i++) {
        unsigned rival = request.rivals.places[i];
        request.run.fixed_plan = rival == FIXED_PLAN;
        request.run.policy = rival == FIXED_PLAN ? ZONE_POLICY_DEFAULT : rival;
        going = zone_run_simulate(&request.run, &results[rival], &error);
        progress_meter_end_run(&meter);
    }
    cli_erase_progress();
    if (!going)
        return cli_fail(EXIT_USAGE, "%s", error.text);
    return request.json ? print_json(&request, results) : print_table(&request, results);
}
