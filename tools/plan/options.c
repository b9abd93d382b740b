#include "tools/plan/options.h"

#include "tools/common/cli.h"
#include "tools/common/trace_option.h"

#include <string.h>

static const struct usage usage = {
    .command = "pagecast plan",
    .synopsis = "--trace FILE... [--method M] [OPTION...]",
    .description =
        "Plans broadcasts for requests that are known ahead, and bounds what any schedule can do.\n"
        "Every page takes one slot. A request made in slot t can be served from slot t + 1 on.",
    .examples = "--trace yesterday.csv --method compare --plot compare.svg\n"
                "--trace expected.csv --slot 100ms --channels 2 -o schedule.csv",
};

static void read_method(const struct option_spec *option, const char *text)
{
    struct options *options = option->target;
    const char *names[METHOD_COUNT + 2] = {[METHOD_COUNT] = "compare"};
    memcpy(names, method_names, sizeof method_names);
    options->method = option_enum(option->name, text, names);
    options->compare = options->method == METHOD_COUNT;
}

static void check_conflicts(const struct options *options, const struct option_spec *table)
{
    static const char *const own_options[METHOD_COUNT] = {
        [METHOD_ROUND_RANDOM] = "--seed", [METHOD_LOOKAHEAD] = "--top", [METHOD_ALPHA] = "--speed"};
    for (enum method method = 0; method < METHOD_COUNT && !options->compare; method++)
        if (method != options->method && own_options[method] &&
            option_uses(table, own_options[method]) > 0)
            option_fail("%s needs --method %s", own_options[method], method_names[method]);

    if (!options->trace.paths)
        option_fail_usage(&usage, "give --trace FILE");
    bool prints_schedule = options->schedule_path && strcmp(options->schedule_path, "-") == 0;
    trace_option_check_output(&options->trace, "--plot", options->plot_path);
    if (!prints_schedule)
        trace_option_check_output(&options->trace, "-o", options->schedule_path);
    if (options->plot_path && !options->compare)
        option_fail("--plot needs --method compare");
    if (options->schedule_path && (options->compare || options->method == METHOD_LP))
        option_fail("-o needs a method that makes one schedule, such as round");
    if (prints_schedule && options->json)
        option_fail("-o - and --json would both use standard output");
}

struct options options_read(char **argv)
{
    struct options options = {0};
    struct planner_settings *settings = &options.settings;
    struct option_spec table[] = {
        {TRACE_OPTION(&options.trace, "CSV (time,page[,count]) or access logs; may be gzipped")},
        {TRACE_OPTION_KEEP_QUERY(&options.trace)},
        {"--slot", "DUR", "", OPTION_DURATION(&options.slot_seconds), .preset = "1s"},
        {"--channels", "K", "", OPTION_COUNT(&options.channels, 1, SCHEDULE_FILE_CHANNEL_MAX),
         .preset = "1"},
        {"--method", "M", "one of those below", OPTION_CUSTOM(read_method, &options),
         .preset = "round"},
        {"--time-limit", "DUR", "for the whole run (default: 60s where optimal runs, or else none)",
         OPTION_DURATION(&options.time_limit)},
        {"--output", "FILE", "write the schedule as CSV; - prints it in place of the figures",
         OPTION_TEXT(&options.schedule_path), .letter = 'o'},
        {CLI_OPTION_JSON(&options.json)},
        {.help = "Methods:"},
        {"round", .help = "round the linear program; close to the best, also on large traces"},
        {"lp", .help = "the lower bound alone"},
        {"lookahead", .help = "send the page with most requests times slots until its next one"},
        {"--top", "PERCENT", "... among this part of the pages, by requests",
         OPTION_NUMBER(&settings->top_percent, 0, 100), .preset = "50"},
        {"compare", .help = "all methods that fit, beside the online policies"},
        {"--plot", "FILE.svg", "... also as a chart", OPTION_TEXT(&options.plot_path)},
        {.help = "Methods for small traces:"},
        {"optimal", .help = "the best schedule, or at the time limit the best found and its gap"},
        {"round-random", .help = "round the linear program at random"},
        {"--seed", "N", "... from this seed", OPTION_COUNT(&settings->seed, 0, UINT32_MAX),
         .preset = "1"},
        {"alpha", .help = "on N times the channels, within N/(N-1) of the bound"},
        {"--speed", "N", "... with this N",
         OPTION_COUNT(&settings->speed, 2, SCHEDULE_FILE_CHANNEL_MAX), .preset = "2"},
        {"four-speed", .help = "on 4 times the channels, no worse than the bound"},
        {0},
    };
    option_parse(&usage, table, argv);
    check_conflicts(&options, table);
    return options;
}
