#include "tools/plan/options.h"

#include "tools/common/cli.h"
#include "tools/common/option_enum.h"
#include "tools/common/option_repeat.h"
#include "tools/common/trace_option.h"

#include <stdlib.h>
#include <string.h>

static const char help[] =
    "Usage: pagecast plan --trace FILE... [--method M] [OPTION...]\n"
    "Plans broadcasts for requests that are known ahead, and bounds what any schedule can do.\n"
    "Every page takes one slot. A request made in slot t can be served from slot t + 1 on.\n"
    "\n"
    "  --trace FILE...     CSV (time,page[,count]) or access logs; may be gzipped\n"
    "  --keep-query        ... in which each query string is a page of its own\n"
    "  --slot DURATION     (default: 1s)\n"
    "  --channels K        (default: 1)\n"
    "  --method M          one of those below (default: round)\n"
    "  --time-limit DUR    for the whole run (default: 60s where optimal runs, or else none)\n"
    "  -o, --output FILE   write the schedule as CSV; - prints it in place of the figures\n"
    "  --json              print the figures as JSON\n"
    "Methods:\n"
    "  round               round the linear program; close to the best, also on large traces\n"
    "  lp                  the lower bound alone\n"
    "  lookahead           send the page with most requests times slots until its next one\n"
    "    --top PERCENT     ... among this part of the pages, by requests (default: 50)\n"
    "  compare             all methods that fit, beside the online policies\n"
    "    --plot FILE.svg   ... also as a chart\n"
    "Methods for small traces:\n"
    "  optimal             the best schedule, or at the time limit the best found and its gap\n"
    "  round-random        round the linear program at random\n"
    "    --seed N          (default: 1)\n"
    "  alpha               on N times the channels, within N/(N-1) of the bound\n"
    "    --speed N         (default: 2)\n"
    "  four-speed          on 4 times the channels, no worse than the bound\n"
    "\n"
    "Examples:\n"
    "  pagecast plan --trace yesterday.csv --method compare --plot compare.svg\n"
    "  pagecast plan --trace expected.csv --slot 100ms --channels 2 -o schedule.csv\n";

enum {
    OPTION_TRACE = CLI_LONG_ONLY,
    OPTION_KEEP_QUERY,
    OPTION_SLOT,
    OPTION_CHANNELS,
    OPTION_METHOD,
    OPTION_JSON,
    OPTION_PLOT,
    OPTION_TOP,
    OPTION_TIME_LIMIT,
    OPTION_SEED,
    OPTION_SPEED,
};

static const struct option flags[] = {
    {"trace", required_argument, NULL, OPTION_TRACE},
    {"keep-query", no_argument, NULL, OPTION_KEEP_QUERY},
    {"slot", required_argument, NULL, OPTION_SLOT},
    {"channels", required_argument, NULL, OPTION_CHANNELS},
    {"method", required_argument, NULL, OPTION_METHOD},
    {"output", required_argument, NULL, 'o'},
    {"json", no_argument, NULL, OPTION_JSON},
    {"plot", required_argument, NULL, OPTION_PLOT},
    {"top", required_argument, NULL, OPTION_TOP},
    {"time-limit", required_argument, NULL, OPTION_TIME_LIMIT},
    {"seed", required_argument, NULL, OPTION_SEED},
    {"speed", required_argument, NULL, OPTION_SPEED},
    CLI_COMMON_OPTIONS,
};

static void read_method(struct options *options)
{
    const char *names[METHOD_COUNT + 2] = {[METHOD_COUNT] = "compare"};
    memcpy(names, method_names, sizeof method_names);
    options->method = option_enum_read("--method", optarg, names);
    options->compare = options->method == METHOD_COUNT;
}

/* `tuned` notes, for each method, the flag that was given for it alone. */
static void read_option(struct options *options, int option, const char *tuned[METHOD_COUNT])
{
    struct planner_settings *settings = &options->settings;

    switch (option) {
    case OPTION_TRACE:
        trace_option_add(&options->trace, optarg);
        break;
    case OPTION_KEEP_QUERY:
        options->trace.keep_query = true;
        break;
    case OPTION_SLOT:
        options->slot_seconds = cli_duration("--slot");
        break;
    case OPTION_CHANNELS:
        options->channels = (unsigned)cli_count("--channels", 1, SCHEDULE_FILE_CHANNEL_MAX);
        break;
    case OPTION_METHOD:
        read_method(options);
        break;
    case OPTION_JSON:
        options->json = true;
        break;
    case OPTION_PLOT:
        options->plot_path = optarg;
        break;
    case OPTION_TOP:
        tuned[METHOD_LOOKAHEAD] = "--top";
        settings->top_percent = cli_number("--top", 0, 100);
        break;
    case OPTION_TIME_LIMIT:
        options->time_limit = cli_duration("--time-limit");
        break;
    case OPTION_SEED:
        tuned[METHOD_ROUND_RANDOM] = "--seed";
        settings->seed = (uint32_t)cli_count("--seed", 0, UINT32_MAX);
        break;
    case OPTION_SPEED:
        tuned[METHOD_ALPHA] = "--speed";
        settings->speed = (unsigned)cli_count("--speed", 2, SCHEDULE_FILE_CHANNEL_MAX);
        break;
    default:
        options->schedule_path = optarg;
    }
}

static const char *find_conflict(const struct options *options)
{
    if (!options->trace.paths)
        return "give --trace FILE; see `pagecast plan --help`";
    trace_option_check_output(&options->trace, "--plot", options->plot_path);
    if (options->schedule_path && strcmp(options->schedule_path, "-") != 0)
        trace_option_check_output(&options->trace, "-o", options->schedule_path);
    if (options->plot_path && !options->compare)
        return "--plot needs --method compare";
    if (options->schedule_path && (options->compare || options->method == METHOD_LP))
        return "-o needs a method that makes one schedule, such as round";
    if (options->schedule_path && strcmp(options->schedule_path, "-") == 0 && options->json)
        return "-o - and --json would both use standard output";
    return NULL;
}

struct options options_read(int argc, char **argv)
{
    struct options options = {
        .slot_seconds = 1,
        .channels = 1,
        .method = METHOD_ROUND,
        .settings = {.speed = 2, .top_percent = 50, .seed = 1},
    };
    const char *tuned[METHOD_COUNT] = {0};
    struct option_repeat repeat = {.lists = (const char *const[]){"trace", NULL}};

    for (int option; (option = option_repeat_next(&repeat, argc, argv, flags, help)) != -1;)
        read_option(&options, option, tuned);
    trace_option_finish(&options.trace, argc, argv);

    for (enum method method = 0; method < METHOD_COUNT; method++)
        if (tuned[method] && !options.compare && method != options.method)
            exit(cli_fail(EXIT_USAGE, "%s needs --method %s", tuned[method], method_names[method]));
    const char *conflict = find_conflict(&options);
    if (conflict)
        exit(cli_fail(EXIT_USAGE, "%s", conflict));
    return options;
}
