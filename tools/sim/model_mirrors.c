#include "sim/mirror_exact.h"
#include "sim/mirror_run.h"
#include "tools/common/cli.h"
#include "tools/common/option_enum.h"
#include "tools/common/option_repeat.h"
#include "tools/common/progress_meter.h"
#include "tools/sim/models.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char help[] =
    "Usage: pagecast sim --model mirrors (--network NAME | --mirrors ... --collection ...)\n"
    "Runs the daemon's mirror allocator beside its rivals, and reports the mean cost of the\n"
    "jobs that wait.\n"
    "\n"
    "  --network NAME      pair, trio or ring; or else one of your own:\n"
    "  --mirrors A,B,...   the jobs that each of up to 64 mirrors ends in a unit of time\n"
    "  --collection RATE:COST:MIRROR,...\n"
    "                      its jobs in a unit of time, the cost of one, and the mirrors that\n"
    "                      hold it, counted from 1; give up to 20\n"
    "  --policy A,B|all    whittle, max-weight, weighted, uniform, random, balanced, and for\n"
    "                      two collections optimum (default: all)\n"
    "  --rates KIND        learned (default) or known\n"
    "  --jobs N            the length of a run (default: 1000000)\n"
    "  --seed N            (default: 1)\n"
    "  --json              print the figures as JSON\n"
    "\n"
    "Examples:\n"
    "  pagecast sim --model mirrors --network ring\n"
    "  pagecast sim --model mirrors --mirrors 2,3 --collection 1:5:1 --collection 2.5:1:1,2\n";

static const double least_number = 1e-6;
static const double most_number = 1e6;

struct request {
    struct mirror_run run;
    const char *network_name;
    struct option_enum_list policies;
    bool json;
};

static void read_mirrors(struct mirror_network *network)
{
    network->mirror_count = 0;
    for (char *rest = optarg; rest;) {
        if (network->mirror_count == ALLOCATOR_MAX_MIRRORS)
            exit(cli_fail(EXIT_USAGE, "--mirrors takes at most %d", ALLOCATOR_MAX_MIRRORS));
        optarg = strsep(&rest, ",");
        network->capacities[network->mirror_count++] =
            cli_number("--mirrors", least_number, most_number);
    }
}

static void read_collection(struct mirror_network *network)
{
    if (network->collection_count == MIRROR_NETWORK_MAX_COLLECTIONS)
        exit(cli_fail(EXIT_USAGE, "the model takes at most %d collections",
                      MIRROR_NETWORK_MAX_COLLECTIONS));
    if (strchr(optarg, ':') == strrchr(optarg, ':'))
        exit(cli_fail(EXIT_USAGE,
                      "--collection: \"%s\" is not RATE:COST:MIRRORS, such as 0.2:13:1,2", optarg));

    struct mirror_balancer_collection *collection =
        &network->collections[network->collection_count++];
    char *rest = optarg;
    optarg = strsep(&rest, ":");
    collection->rate = cli_number("the rate of a --collection", least_number, most_number);
    optarg = strsep(&rest, ":");
    collection->cost = cli_number("the cost of a --collection", least_number, most_number);
    while (rest) {
        optarg = strsep(&rest, ",");
        uint64_t mirror = cli_count("a mirror of a --collection", 1, ALLOCATOR_MAX_MIRRORS);
        collection->mirrors |= UINT64_C(1) << (mirror - 1);
    }
}

static struct request read_options(int argc, char **argv)
{
    enum {
        OPTION_MODEL = CLI_LONG_ONLY,
        OPTION_NETWORK,
        OPTION_MIRRORS,
        OPTION_COLLECTION,
        OPTION_POLICY,
        OPTION_RATES,
        OPTION_JOBS,
        OPTION_SEED,
        OPTION_JSON,
    };
    static const struct option options[] = {
        {"model", required_argument, NULL, OPTION_MODEL},
        {"network", required_argument, NULL, OPTION_NETWORK},
        {"mirrors", required_argument, NULL, OPTION_MIRRORS},
        {"collection", required_argument, NULL, OPTION_COLLECTION},
        {"policy", required_argument, NULL, OPTION_POLICY},
        {"rates", required_argument, NULL, OPTION_RATES},
        {"jobs", required_argument, NULL, OPTION_JOBS},
        {"seed", required_argument, NULL, OPTION_SEED},
        {"json", no_argument, NULL, OPTION_JSON},
        CLI_COMMON_OPTIONS,
    };
    static const char *const rate_kinds[] = {"learned", "known", NULL};
    struct request request = {.run = {.jobs = 1000000, .seed = 1}};

    struct option_repeat repeat = {
        .lists = (const char *const[]){"model", "collection", "policy", NULL}};
    for (int option; (option = option_repeat_next(&repeat, argc, argv, options, help)) != -1;) {
        if (option == OPTION_NETWORK)
            request.network_name = optarg;
        else if (option == OPTION_MIRRORS)
            read_mirrors(&request.run.network);
        else if (option == OPTION_COLLECTION)
            read_collection(&request.run.network);
        else if (option == OPTION_POLICY)
            option_enum_read_list(&request.policies, "--policy", optarg, mirror_policy_names);
        else if (option == OPTION_RATES)
            request.run.known_rates = option_enum_read("--rates", optarg, rate_kinds) == 1;
        else if (option == OPTION_JOBS)
            request.run.jobs = (uint32_t)cli_number("--jobs", 1, 1e9);
        else if (option == OPTION_SEED)
            request.run.seed = cli_count("--seed", 0, UINT64_MAX);
        else if (option == OPTION_JSON)
            request.json = true;
    }
    cli_expect_no_arguments(argc, argv);
    return request;
}

static void settle_network(struct request *request)
{
    struct mirror_network *network = &request->run.network;
    if (request->network_name && (network->mirror_count || network->collection_count))
        exit(cli_fail(EXIT_USAGE, "--network does not go with --mirrors or --collection"));
    if (request->network_name)
        *network = mirror_network_named(
            option_enum_read("--network", request->network_name, mirror_network_names));
    if (network->mirror_count == 0 || network->collection_count == 0)
        exit(cli_fail(EXIT_USAGE, "give --network NAME, or --mirrors and --collection; "
                                  "see `pagecast sim --model mirrors --help`"));

    for (unsigned i = 0; i < network->collection_count; i++)
        if (network->collections[i].mirrors >> (network->mirror_count - 1) > 1)
            exit(cli_fail(EXIT_USAGE, "collection %u is on a mirror past the %u of --mirrors",
                          i + 1, network->mirror_count));
}

/* Rounding must not let a network pass whose sums are equal as written. */
static double check_load(const struct mirror_network *network)
{
    uint32_t busiest;
    double load = mirror_network_load(network, &busiest);
    if (load < 1 - 1e-9)
        return load;

    char list[4 * MIRROR_NETWORK_MAX_COLLECTIONS] = "";
    for (uint32_t rest = busiest; rest; rest &= rest - 1)
        snprintf(list + strlen(list), sizeof list - strlen(list), *list ? ", %d" : "%d",
                 __builtin_ctz(rest) + 1);
    exit(cli_fail(EXIT_USAGE,
                  "no policy can keep up: jobs arrive at %g for collection%s %s, whose mirrors "
                  "end them at %g",
                  mirror_network_arrivals(network, busiest), strchr(list, ',') ? "s" : "", list,
                  mirror_network_capacity(network, busiest)));
}

/* An idle mirror's ticks take time too. */
static void check_length(const struct mirror_run *run)
{
    const double most_events = 1e10;
    const struct mirror_network *network = &run->network;
    double arrivals = mirror_network_arrivals(network, (1U << network->collection_count) - 1);
    double events = run->jobs;
    for (unsigned i = 0; i < network->mirror_count; i++)
        events += run->jobs * network->capacities[i] / arrivals;
    if (events > most_events)
        exit(cli_fail(EXIT_USAGE,
                      "at this load the run has %.3g events, and the limit is %g; "
                      "give fewer --jobs",
                      events, most_events));
}

/* Where there is no optimum, it is dropped from the end of "all", and refused elsewhere. */
static void settle_policies(struct request *request, double load)
{
    struct option_enum_list *policies = &request->policies;
    if (policies->count == 0)
        *policies = option_enum_all(mirror_policy_names);
    if (!option_enum_has(policies, MIRROR_OPTIMUM) ||
        mirror_exact_has_optimum(&request->run.network))
        return;
    if (policies->count == MIRROR_POLICY_COUNT &&
        policies->places[MIRROR_OPTIMUM] == MIRROR_OPTIMUM)
        policies->count--;
    else
        exit(cli_fail(EXIT_USAGE,
                      "the optimum needs two collections, a load of at most %g (this one is %.3g), "
                      "and mirrors that give each a tenth of all capacity",
                      MIRROR_EXACT_MAX_LOAD, load));
}

static int print_table(const struct request *request, const double *costs, double load)
{
    const struct mirror_network *network = &request->run.network;
    printf("mirrors: %u, collections: %u, load: %.3g\n\n%-13s %11s\n", network->mirror_count,
           network->collection_count, load, "policy", "mean cost");
    for (unsigned i = 0; i < request->policies.count; i++) {
        unsigned policy = request->policies.places[i];
        printf("%-13s %11.5g\n", mirror_policy_names[policy], costs[policy]);
    }
    if (option_enum_has(&request->policies, MIRROR_RANDOM))
        puts("\nrandom draws empty queues too, so its cost can grow with --jobs.");
    return EXIT_DONE;
}

int cmd_sim_mirrors(int argc, char **argv)
{
    argv[0] = (char *)"sim --model mirrors"; /* for messages that point to --help */
    struct request request = read_options(argc, argv);
    settle_network(&request);
    double load = check_load(&request.run.network);
    check_length(&request.run);
    settle_policies(&request, load);

    double costs[MIRROR_POLICY_COUNT] = {0};
    struct progress_meter meter = progress_meter_start(request.policies.count);
    bool going = true;
    for (unsigned i = 0; going && i < request.policies.count; i++) {
        unsigned policy = request.policies.places[i];
        going = mirror_run_cost(&request.run, policy, &costs[policy]);
        progress_meter_end_run(&meter);
    }
    cli_erase_progress();
    if (!going)
        return cli_fail(EXIT_FAILED, "out of memory");
    return request.json
               ? cmd_sim_print_figures(&request.policies, mirror_policy_names, "mean_cost", costs)
               : print_table(&request, costs, load);
}
