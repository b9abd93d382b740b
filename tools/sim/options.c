#include "tools/common/cli.h"
#include "tools/common/option_repeat.h"
#include "tools/common/trace_option.h"
#include "tools/sim/sim.h"
#include "util/span.h"
#include "util/units.h"

#include <ctype.h>
#include <stdlib.h>

static const char help[] =
    "Usage: pagecast sim (--trace FILE... | --zipf PAGES --load N) [OPTION...]\n"
    "Runs the daemon's scheduler in virtual time, and reports how long requests wait.\n"
    "\n"
    "Requests:\n"
    "  --trace FILE...     CSV (time,page[,bytes][,count]) or access logs; may be gzipped\n"
    "  --keep-query        ... in which each query string is a page of its own\n"
    "  --zipf PAGES        generate requests for this many pages\n"
    "  --load N            ... at N a slot\n"
    "  --slots N           ... for N slots (default: a million requests, 10000 slots or more)\n"
    "  --seed N            ... from this random seed (default: 1)\n"
    "  --popularity SHAPE  ... shared out as zipf (default), linear or concave\n"
    "  --burst FACTOR      ... with spells in which a page is FACTOR times as busy\n"
    "  --weight PAGES:W    ... where the most popular PAGES have weight W\n"
    "  --page-bytes SIZE   the size of pages that have none (default: one packet or slot)\n"
    "Link:\n"
    "  --config FILE       the daemon's, headers and all; or else the textbook model:\n"
    "  --channels K        (default: 1)\n"
    "  --slot DURATION     (default: 1s)\n"
    "  --slot-bytes SIZE   what a channel carries in a slot (default: 1400)\n"
    "Scheduler:\n"
    "  --policy A,B|all    whittle, whittle-light, pip, epip1, epip2, rxw, lwf, mrf, fcfs\n"
    "  --rates KIND        learned (default) or known\n"
    "  --max-wait DURATION as scheduler.max_wait; 0 is off, as in the textbook model\n"
    "Output:\n"
    "  --json              print the figures as JSON\n"
    "  --plot FILE.svg     also draw wait against load, or for a trace against link rate\n"
    "Other models, each with its own --help:\n"
    "  --model mirrors     fetch queues at mirrors\n"
    "  --model packets     packet queues whose links to servers come and go\n"
    "  --model zones       zones that share channels\n"
    "\n"
    "Examples:\n"
    "  pagecast sim --zipf 100 --load 10 --policy all\n"
    "  pagecast sim --trace access.log* --config pagecast.conf --plot capacity.svg\n";

enum {
    PAGES_MAX = 10000000
};

enum {
    OPTION_TRACE = CLI_LONG_ONLY,
    OPTION_KEEP_QUERY,
    OPTION_ZIPF,
    OPTION_LOAD,
    OPTION_SLOTS,
    OPTION_SEED,
    OPTION_POPULARITY,
    OPTION_BURST,
    OPTION_WEIGHT,
    OPTION_PAGE_BYTES,
    OPTION_CONFIG,
    OPTION_CHANNELS,
    OPTION_SLOT,
    OPTION_SLOT_BYTES,
    OPTION_POLICY,
    OPTION_RATES,
    OPTION_MAX_WAIT,
    OPTION_JSON,
    OPTION_PLOT,
};

/* In the order of the numbers above. */
static const struct option flags[] = {
    {"trace", required_argument, NULL, OPTION_TRACE},
    {"keep-query", no_argument, NULL, OPTION_KEEP_QUERY},
    {"zipf", required_argument, NULL, OPTION_ZIPF},
    {"load", required_argument, NULL, OPTION_LOAD},
    {"slots", required_argument, NULL, OPTION_SLOTS},
    {"seed", required_argument, NULL, OPTION_SEED},
    {"popularity", required_argument, NULL, OPTION_POPULARITY},
    {"burst", required_argument, NULL, OPTION_BURST},
    {"weight", required_argument, NULL, OPTION_WEIGHT},
    {"page-bytes", required_argument, NULL, OPTION_PAGE_BYTES},
    {"config", required_argument, NULL, OPTION_CONFIG},
    {"channels", required_argument, NULL, OPTION_CHANNELS},
    {"slot", required_argument, NULL, OPTION_SLOT},
    {"slot-bytes", required_argument, NULL, OPTION_SLOT_BYTES},
    {"policy", required_argument, NULL, OPTION_POLICY},
    {"rates", required_argument, NULL, OPTION_RATES},
    {"max-wait", required_argument, NULL, OPTION_MAX_WAIT},
    {"json", no_argument, NULL, OPTION_JSON},
    {"plot", required_argument, NULL, OPTION_PLOT},
    CLI_COMMON_OPTIONS,
};

static void read_weight(struct traffic_settings *traffic)
{
    struct span rest = span_of(optarg);
    uint64_t pages;
    if (!span_number(span_take(&rest, ':'), PAGES_MAX, &pages) ||
        !units_parse_number(rest.at, &traffic->weight) || traffic->weight < 1e-6 ||
        traffic->weight > 1e6)
        exit(cli_fail(EXIT_USAGE,
                      "--weight: \"%s\" is not a number of pages and a weight from 1e-6 to 1e6, "
                      "such as 10:5",
                      optarg));
    traffic->weighted_pages = (uint32_t)pages;
}

static double read_max_wait(void)
{
    double seconds;
    return units_parse_duration(optarg, &seconds) && seconds == 0 ? 0 : cli_duration("--max-wait");
}

/* getopt_long() takes --rate as short for --rates. */
static bool read_rates(void)
{
    static const char *const kinds[] = {"learned", "known", NULL};
    if (isdigit((unsigned char)*optarg))
        exit(
            cli_fail(EXIT_USAGE,
                     "--rates is learned or known, not \"%s\"; the link's rate comes from --config "
                     "FILE, or from --slot and --slot-bytes, and that of requests from --load",
                     optarg));
    return option_enum_read("--rates", optarg, kinds) == 1;
}

static void read_option(struct sim_options *options, int option)
{
    struct generator_settings *workload = &options->traffic.workload;

    switch (option) {
    case OPTION_TRACE:
        trace_option_add(&options->trace, optarg);
        break;
    case OPTION_KEEP_QUERY:
        options->trace.keep_query = true;
        break;
    case OPTION_ZIPF:
        workload->pages = (uint32_t)cli_count("--zipf", 1, PAGES_MAX);
        break;
    case OPTION_LOAD:
        workload->rate = cli_number("--load", 1e-6, 1e5);
        break;
    case OPTION_SLOTS:
        options->traffic.slots = cli_number("--slots", 1, 1e12);
        break;
    case OPTION_SEED:
        workload->seed = cli_count("--seed", 0, UINT64_MAX);
        break;
    case OPTION_POPULARITY:
        workload->popularity = option_enum_read("--popularity", optarg, popularity_names);
        break;
    case OPTION_BURST:
        workload->burst = cli_number("--burst", 1, 1e6);
        break;
    case OPTION_WEIGHT:
        read_weight(&options->traffic);
        break;
    case OPTION_PAGE_BYTES:
        options->traffic.page_bytes = (uint64_t)cli_size("--page-bytes");
        break;
    case OPTION_CONFIG:
        options->config_path = optarg;
        break;
    case OPTION_CHANNELS:
        options->channels = (unsigned)cli_count("--channels", 1, SCHEDULER_MAX_CHANNELS);
        break;
    case OPTION_SLOT:
        options->slot = cli_duration("--slot");
        break;
    case OPTION_SLOT_BYTES:
        options->slot_bytes = cli_size("--slot-bytes");
        break;
    case OPTION_POLICY:
        option_enum_read_list(&options->policies, "--policy", optarg, policy_names);
        break;
    case OPTION_RATES:
        options->known_rates = read_rates();
        break;
    case OPTION_MAX_WAIT:
        options->max_wait = read_max_wait();
        break;
    case OPTION_JSON:
        options->json = true;
        break;
    default:
        options->plot_path = optarg;
    }
}

/* Refuses the options from `first` to `last` beside `other`, which would leave them unused. */
static void refuse_beside(const bool *given, int other, int first, int last)
{
    for (int option = first; option <= last; option++)
        if (given[other - CLI_LONG_ONLY] && given[option - CLI_LONG_ONLY])
            exit(cli_fail(EXIT_USAGE, "--%s does not go with --%s",
                          flags[option - CLI_LONG_ONLY].name, flags[other - CLI_LONG_ONLY].name));
}

struct sim_options cmd_sim_read_options(int argc, char **argv)
{
    struct sim_options options = {
        .traffic.workload.seed = 1, .channels = 1, .slot = 1, .slot_bytes = 1400, .max_wait = -1};
    bool given[sizeof flags / sizeof *flags] = {0};
    struct option_repeat repeat = {.lists = (const char *const[]){"trace", "policy", NULL}};

    for (int option; (option = option_repeat_next(&repeat, argc, argv, flags, help)) != -1;) {
        given[option - CLI_LONG_ONLY] = true;
        read_option(&options, option);
    }
    trace_option_finish(&options.trace, argc, argv);
    refuse_beside(given, OPTION_TRACE, OPTION_ZIPF, OPTION_WEIGHT);
    refuse_beside(given, OPTION_CONFIG, OPTION_CHANNELS, OPTION_SLOT_BYTES);
    if (options.trace.paths)
        return options;

    struct traffic_settings *traffic = &options.traffic;
    double load = traffic->workload.rate;
    if (traffic->workload.pages == 0 || load == 0)
        exit(cli_fail(EXIT_USAGE, "give --trace FILE, or --zipf PAGES and --load N; "
                                  "see `pagecast sim --help`"));
    if (traffic->slots == 0)
        traffic->slots = load < 100 ? 1e6 / load : 1e4;
    if (load * traffic->slots > 1e10)
        exit(cli_fail(EXIT_USAGE, "--load times --slots is %.3g requests; the limit is 1e10",
                      load * traffic->slots));
    return options;
}
