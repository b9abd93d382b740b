#include "sim/mirrors.h"
#include "tools/sim/models.h"

#include <stdio.h>
#include <string.h>

static const struct usage usage = {
    .command = "pagecast sim --model mirrors",
    .synopsis = "(--network NAME | --mirrors ... --collection ...)",
    .description = "Runs the daemon's mirror balancer beside other policies, and reports the mean "
                   "cost of the\n"
                   "jobs that wait.",
    .examples = "--network ring\n"
                "--mirrors 2,3 --collection 1:5:1 --collection 2.5:1:1,2",
};

static const double least_number = 1e-6;
static const double most_number = 1e6;

struct options {
    struct mirror_run run;
    struct option_enum_list policies;
    bool json;
};

static void read_collection(const struct option_spec *option, const char *text)
{
    struct mirror_network *network = option->target;
    if (network->collection_count == MIRROR_NETWORK_MAX_COLLECTIONS)
        option_fail("the model takes at most %d collections", MIRROR_NETWORK_MAX_COLLECTIONS);
    if (strchr(text, ':') == strrchr(text, ':'))
        option_fail("--collection: \"%s\" is not RATE:COST:MIRRORS, such as 0.2:13:1,2", text);

    struct mirror_balancer_collection *collection =
        &network->collections[network->collection_count++];
    char *rest = strdupa(text);
    collection->rate =
        option_number("the rate of a --collection", strsep(&rest, ":"), least_number, most_number);
    collection->cost =
        option_number("the cost of a --collection", strsep(&rest, ":"), least_number, most_number);
    while (rest) {
        uint64_t mirror = option_count("a mirror of a --collection", strsep(&rest, ","), 1,
                                       MIRROR_BALANCER_MAX_MIRRORS);
        collection->mirrors |= UINT64_C(1) << (mirror - 1);
    }
}

static struct options read_options(char **argv)
{
    struct options options = {0};
    struct mirror_run *run = &options.run;
    struct mirror_network *network = &run->network;
    unsigned named = 0;
    struct option_spec table[] = {
        {MODEL_OPTION},
        {"--network", "NAME", "one that is built in:", OPTION_ENUM(&named, mirror_network_names)},
        {"--mirrors", "A,B,...",
         "or else the jobs that each of up to 64 mirrors ends in a unit of time",
         OPTION_NUMBERS(network->capacities, &network->mirror_count, least_number, most_number),
         .excludes = "--network"},
        {"--collection", "RATE:COST:MIRROR,...",
         "its jobs in a unit of time, the cost of one, and the mirrors that hold it, counted from "
         "1; give up to 20",
         OPTION_CUSTOM(read_collection, network), .repeats = true, .excludes = "--network"},
        {"--policy", "A,B|all", "the last needs two collections:",
         OPTION_ENUM_LIST(&options.policies, mirror_policy_names), .preset = "all"},
        {"--rates", "KIND", "", OPTION_ENUM(&run->known_rates, sim_rate_kinds),
         .preset = "learned"},
        {"--jobs", "N", "the length of a run", OPTION_NUMBER(&run->jobs, 1, 1e9),
         .preset = "1000000"},
        {CLI_OPTION_SEED(&run->seed)},
        {CLI_OPTION_JSON(&options.json)},
        {0},
    };
    option_parse(&usage, table, argv);
    if (option_uses(table, "--network") > 0)
        *network = mirror_network_named(named);
    if (network->mirror_count == 0 || network->collection_count == 0)
        option_fail_usage(&usage, "give --network NAME, or --mirrors and --collection");
    for (unsigned i = 0; i < network->collection_count; i++)
        if (network->collections[i].mirrors >> (network->mirror_count - 1) > 1)
            option_fail("collection %u is on a mirror past the %u of --mirrors", i + 1,
                        network->mirror_count);
    return options;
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
    option_fail("no policy can keep up: jobs arrive at %g for collection%s %s, whose mirrors "
                "end them at %g",
                mirror_network_arrivals(network, busiest), strchr(list, ',') ? "s" : "", list,
                mirror_network_capacity(network, busiest));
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
        option_fail("at this load the run has %.3g events, and the limit is %g; "
                    "give fewer --jobs",
                    events, most_events);
}

/* Where there is no optimum, it is dropped from the end of "all", and refused elsewhere. */
static void check_optimum(struct options *options, double load)
{
    struct option_enum_list *policies = &options->policies;
    if (!option_enum_has(policies, MIRROR_OPTIMUM) ||
        mirror_exact_has_optimum(&options->run.network))
        return;
    if (policies->count == MIRROR_POLICY_COUNT &&
        policies->values[MIRROR_OPTIMUM] == MIRROR_OPTIMUM)
        policies->count--;
    else
        option_fail("the optimum needs two collections, a load of at most %g (this one is %.3g), "
                    "and mirrors that give each a tenth of all capacity",
                    MIRROR_EXACT_MAX_LOAD, load);
}

static int print_table(const struct options *options, const double *costs, double load)
{
    const struct mirror_network *network = &options->run.network;
    printf("mirrors: %u, collections: %u, load: %.3g\n\n%-13s %11s\n", network->mirror_count,
           network->collection_count, load, "policy", "mean cost");
    for (unsigned i = 0; i < options->policies.count; i++) {
        unsigned policy = options->policies.values[i];
        printf("%-13s %11.5g\n", mirror_policy_names[policy], costs[policy]);
    }
    if (option_enum_has(&options->policies, MIRROR_RANDOM))
        puts("\nrandom draws empty queues too, so its cost can grow with --jobs.");
    return EXIT_DONE;
}

int model_mirrors(char **argv)
{
    struct options options = read_options(argv);
    double load = check_load(&options.run.network);
    check_length(&options.run);
    check_optimum(&options, load);

    double costs[MIRROR_POLICY_COUNT] = {0};
    cli_begin_runs(options.policies.count);
    bool ok = true;
    for (unsigned i = 0; ok && i < options.policies.count; i++) {
        unsigned policy = options.policies.values[i];
        ok = mirror_run_cost(&options.run, policy, &costs[policy]);
        cli_end_run();
    }
    cli_erase_progress();
    if (!ok)
        return cli_fail(EXIT_FAILED, "out of memory");
    return options.json
               ? model_print_json(&options.policies, mirror_policy_names, "mean_cost", costs)
               : print_table(&options, costs, load);
}
