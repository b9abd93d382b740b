#include "cycle/solve/cycle.h"
#include "tools/common/cli.h"
#include "tools/common/option_enum.h"
#include "tools/sim/cycle.h"
#include "util/prng.h"

#include <stdlib.h>

static const char help[] =
    "Usage: pagecast cycle (--servers LIST | --pages LIST | --zipf N) [OPTION...]\n"
    "Finds the order of turns that loses the fewest jobs or serves the fewest stale pages, and\n"
    "prints its cost beside round-robin's and a lower bound.\n"
    "\n"
    "Up to 100000 items; a LIST has commas, or is @FILE:\n"
    "  --servers RATE,...   servers without buffers, by the jobs they end in a unit of time\n"
    "  --pages W:C,...      pages, by weight and changes in a unit of time (carousel: size)\n"
    "  --zipf N             N pages of Zipf weights\n"
    "  --spread FACTOR      ... whose changes or sizes differ by up to this (default: 10)\n"
    "  --seed N             for those, and for the refresher's run (default: 1)\n"
    "Arrivals of jobs or revalidations, with matrices given row by row:\n"
    "  --rate R             Poisson (default: 1); for the refresher, evenly spaced\n"
    "  --mmpp RATES:Q       Markov-modulated Poisson\n"
    "  --map C:D            a Markovian arrival process\n"
    "Method and output:\n"
    "  --method NAME        exact (default where it fits), local (two items) or index;\n"
    "                       or run the daemon's refresher or carousel\n"
    "  --json               print the figures, and the whole cycle, as JSON\n"
    "\n"
    "Examples:\n"
    "  pagecast cycle --servers 1,5\n"
    "  pagecast cycle --pages 5:0.1,1:0.02,1:0.3 --mmpp 1,10:-0.1,0.1,0.4,-0.4\n"
    "  pagecast cycle --zipf 1000 --method refresher\n";

const char *const cmd_cycle_method_names[] = {"exact",     "local",    "index",
                                              "refresher", "carousel", NULL};

/* These keep a run to seconds. */
enum {
    MOST_ITEMS_WITH_PHASES = 1000,
    MOST_PAGES_REFRESHED = 10000,
};

enum {
    OPTION_SERVERS = CLI_LONG_ONLY,
    OPTION_PAGES,
    OPTION_ZIPF,
    OPTION_SPREAD,
    OPTION_SEED,
    OPTION_RATE,
    OPTION_MMPP,
    OPTION_MAP,
    OPTION_METHOD,
    OPTION_JSON,
};

static const struct option flags[] = {
    {"servers", required_argument, NULL, OPTION_SERVERS},
    {"pages", required_argument, NULL, OPTION_PAGES},
    {"zipf", required_argument, NULL, OPTION_ZIPF},
    {"spread", required_argument, NULL, OPTION_SPREAD},
    {"seed", required_argument, NULL, OPTION_SEED},
    {"rate", required_argument, NULL, OPTION_RATE},
    {"mmpp", required_argument, NULL, OPTION_MMPP},
    {"map", required_argument, NULL, OPTION_MAP},
    {"method", required_argument, NULL, OPTION_METHOD},
    {"json", no_argument, NULL, OPTION_JSON},
    CLI_COMMON_OPTIONS,
};

struct reading {
    struct cycle_options options;
    unsigned item_flags;
    unsigned arrival_flags;
    char *list;
    double spread; /* 0 if not given */
};

static struct markov_arrivals poisson(double rate)
{
    struct markov_arrivals arrivals = {.phases = 1, .silent = {{-rate}}, .arriving = {{rate}}};
    markov_arrivals_settle(&arrivals);
    return arrivals;
}

static void read_option(struct reading *reading, int option)
{
    struct cycle_options *options = &reading->options;
    reading->item_flags += option >= OPTION_SERVERS && option <= OPTION_ZIPF;
    reading->arrival_flags += option >= OPTION_RATE && option <= OPTION_MAP;

    switch (option) {
    case OPTION_SERVERS:
    case OPTION_PAGES:
        options->servers = option == OPTION_SERVERS;
        reading->list = optarg;
        break;
    case OPTION_ZIPF:
        options->count = (uint32_t)cli_count("--zipf", 1, CYCLE_MAX_ITEMS);
        break;
    case OPTION_SPREAD:
        reading->spread = cli_number("--spread", 1, 1e6);
        break;
    case OPTION_SEED:
        options->seed = cli_count("--seed", 0, UINT64_MAX);
        break;
    case OPTION_RATE:
        options->arrivals = poisson(cli_number("--rate", 1e-6, 1e6));
        break;
    case OPTION_MMPP:
        options->arrivals = cmd_cycle_read_mmpp();
        break;
    case OPTION_MAP:
        options->arrivals = cmd_cycle_read_map();
        break;
    case OPTION_METHOD:
        options->method = option_enum_read("--method", optarg, cmd_cycle_method_names);
        break;
    default:
        options->json = true;
    }
}

static const char *find_clash(const struct reading *reading)
{
    const struct cycle_options *options = &reading->options;
    bool revalidator = options->method == METHOD_REVALIDATOR;
    bool carousel = options->method == METHOD_CAROUSEL;

    if (reading->item_flags != 1)
        return "give one of --servers, --pages and --zipf; see `pagecast cycle --help`";
    if (reading->arrival_flags > 1)
        return "give only one of --rate, --mmpp and --map";
    if (reading->spread > 0 && reading->list)
        return "--spread goes only with --zipf";
    if (options->servers && (revalidator || carousel))
        return "the refresher and the carousel take pages, not --servers";
    if (carousel && reading->arrival_flags)
        return "the carousel sends without pause, so it takes no --rate, --mmpp or --map";
    if (revalidator && options->arrivals.phases > 1)
        return "the refresher runs at an even --rate, and takes no --mmpp or --map";
    return NULL;
}

/* Sizes start at 1. Changes centre on one in the time that round-robin takes at a rate of 1. */
static void generate_pages(struct cycle_options *options, double spread)
{
    double least = options->method == METHOD_CAROUSEL ? 1 : 1 / sqrt(spread) / options->count;
    struct prng prng = {~options->seed};
    for (uint32_t i = 0; i < options->count; i++)
        options->items[i] = (struct cycle_trial_page){
            .weight = 1 / (i + 1.0), .measure = least * pow(spread, prng_uniform(&prng))};
}

static void check_count(const struct cycle_options *options)
{
    bool revalidator = options->method == METHOD_REVALIDATOR;
    uint32_t most = revalidator ? MOST_PAGES_REFRESHED : MOST_ITEMS_WITH_PHASES;
    if (options->count <= most || !(revalidator || options->arrivals.phases > 1))
        return;
    free(options->items);
    exit(cli_fail(EXIT_USAGE, "a run with %s takes at most %u items",
                  revalidator ? "--method refresher" : "--mmpp or --map", most));
}

struct cycle_options cmd_cycle_read_options(int argc, char **argv)
{
    struct reading reading = {
        .options = {.arrivals = poisson(1), .method = METHOD_BEST, .seed = 1}};
    for (int option; (option = cli_next_option(argc, argv, flags, help)) != -1;)
        read_option(&reading, option);
    cli_expect_no_arguments(argc, argv);
    const char *clash = find_clash(&reading);
    if (clash)
        exit(cli_fail(EXIT_USAGE, "%s", clash));

    struct cycle_options *options = &reading.options;
    options->items = calloc(CYCLE_MAX_ITEMS, sizeof *options->items);
    if (!options->items)
        exit(cli_fail(EXIT_FAILED, "out of memory"));
    if (reading.list)
        cmd_cycle_read_items(options, reading.list);
    else
        generate_pages(options, reading.spread > 0 ? reading.spread : 10);

    check_count(options);
    return *options;
}
