#include "tools/common/cli.h"
#include "tools/common/trace_option.h"
#include "tools/sim/models.h"
#include "tools/sim/sim.h"
#include "util/span.h"
#include "util/units.h"

#include <ctype.h>

static const struct usage usage = {
    .command = "pagecast sim",
    .synopsis = "(--trace FILE... | --zipf PAGES --load N) [OPTION...]",
    .description =
        "Runs the daemon's scheduler in virtual time, and reports how long requests wait.",
    .examples = "--zipf 100 --load 10 --policy all\n"
                "--trace access.log* --config pagecast.conf --plot capacity.svg",
};

enum {
    PAGES_MAX = 10000000
};

static void read_weight(const struct option_spec *option, const char *text)
{
    struct traffic_settings *traffic = option->target;
    struct span rest = span_of(text);
    uint64_t pages;
    if (!span_number(span_take(&rest, ':'), PAGES_MAX, &pages) ||
        !units_parse_number(rest.at, &traffic->weight) || traffic->weight < 1e-6 ||
        traffic->weight > 1e6)
        option_fail("--weight: \"%s\" is not a number of pages and a weight from 1e-6 to 1e6, "
                    "such as 10:5",
                    text);
    traffic->weighted_pages = (uint32_t)pages;
}

/* getopt_long() takes --rate as short for --rates. */
static void read_rates(const struct option_spec *option, const char *text)
{
    if (isdigit((unsigned char)*text))
        option_fail("--rates is learned or known, not \"%s\"; the link's rate comes from --config "
                    "FILE, or from --slot and --slot-bytes, and that of requests from --load",
                    text);
    option_read_enum(option, text);
}

static void complete_generated_traffic(struct traffic_settings *traffic)
{
    double load = traffic->workload.rate;
    if (traffic->workload.pages == 0 || load == 0)
        option_fail_usage(&usage, "give --trace FILE, or --zipf PAGES and --load N");
    if (traffic->slots == 0)
        traffic->slots = load < 100 ? 1e6 / load : 1e4;
    if (load * traffic->slots > 1e10)
        option_fail("--load times --slots is %.3g requests; the limit is 1e10",
                    load * traffic->slots);
}

struct sim_options sim_read_options(char **argv)
{
    struct sim_options sim = {.max_wait = -1};
    struct traffic_settings *traffic = &sim.traffic;
    struct generator_settings *workload = &traffic->workload;
    struct option_spec options[] = {
        {.help = "Requests:"},
        {TRACE_OPTION(&sim.trace,
                      "CSV (time,page[,bytes][,count]) or access logs; may be gzipped")},
        {TRACE_OPTION_KEEP_QUERY(&sim.trace)},
        {"--zipf", "PAGES", "generate requests for this many pages",
         OPTION_COUNT(&workload->pages, 1, PAGES_MAX), .excludes = "--trace"},
        {"--load", "N", "... at N a slot", OPTION_NUMBER(&workload->rate, 1e-6, 1e5),
         .excludes = "--trace"},
        {"--slots", "N", "... for N slots (default: a million requests, 10000 slots or more)",
         OPTION_NUMBER(&traffic->slots, 1, 1e12), .excludes = "--trace"},
        {"--popularity", "SHAPE", "... shared out as",
         OPTION_ENUM(&workload->popularity, popularity_names), .preset = "zipf",
         .excludes = "--trace"},
        {"--burst", "FACTOR", "... with periods in which a page is FACTOR times as busy",
         OPTION_NUMBER(&workload->burst, 1, 1e6), .excludes = "--trace"},
        {"--weight", "PAGES:W", "... where the most popular PAGES have weight W",
         OPTION_CUSTOM(read_weight, traffic), .excludes = "--trace"},
        {CLI_OPTION_SEED(&workload->seed), .excludes = "--trace"},
        {"--page-bytes", "SIZE", "the size of pages that have none (default: one packet or slot)",
         OPTION_SIZE(&traffic->page_bytes)},
        {.help = "Link:"},
        {"--config", "FILE", "the daemon's, headers and all; or else the textbook model:",
         OPTION_TEXT(&sim.config_path)},
        {"--channels", "K", "", OPTION_COUNT(&sim.channels, 1, SCHEDULER_MAX_CHANNELS),
         .preset = "1", .excludes = "--config"},
        {"--slot", "DUR", "", OPTION_DURATION(&sim.slot), .preset = "1s", .excludes = "--config"},
        {"--slot-bytes", "SIZE", "what a channel carries in a slot", OPTION_SIZE(&sim.slot_bytes),
         .preset = "1400", .excludes = "--config"},
        {.help = "Scheduler:"},
        {"--policy", "A,B|all", "", OPTION_ENUM_LIST(&sim.policies, policy_names)},
        {"--rates", "KIND", "", OPTION_SCALAR(read_rates, &sim.known_rates),
         .words = sim_rate_kinds, .preset = "learned"},
        {"--max-wait", "DUR", "as scheduler.max_wait; 0 is off, as in the textbook model",
         OPTION_DURATION(&sim.max_wait), .allows_zero = true},
        {.help = "Output:"},
        {CLI_OPTION_JSON(&sim.json)},
        {"--plot", "FILE.svg", "also draw wait against load, or for a trace against link rate",
         OPTION_TEXT(&sim.plot_path)},
        {.help = "Other models, each with its own --help:"},
        {"--model", "mirrors", .help = "fetch queues at mirrors"},
        {"--model", "packets", .help = "packet queues whose links to servers come and go"},
        {"--model", "zones", .help = "zones that share channels"},
        {0},
    };
    option_parse(&usage, options, argv);
    if (!sim.trace.paths)
        complete_generated_traffic(traffic);
    return sim;
}
