#include "os/clock.h"
#include "os/log.h"
#include "plan/online.h"
#include "plan/planner.h"
#include "tools/common/cli.h"
#include "tools/common/trace_option.h"
#include "tools/plan/report.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

struct options {
    struct trace_input trace;  /* the caller frees its paths */
    const char *schedule_path; /* or NULL; "-" is standard output */
    const char *plot_path;     /* or NULL */
    double slot_seconds;
    unsigned channels;
    double time_limit;                /* seconds; 0 if not given */
    bool compare;                     /* run all methods and policies */
    enum method method;               /* unless `compare` */
    struct planner_settings settings; /* without the deadline */
    bool json;
};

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

static struct options read_options(char **argv)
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

/* Even a run without a limit gets a deadline, as that keeps the solvers from catching Ctrl-C. */
static const double no_limit = 1e9;
static const double limit_of_optimal = 60;

struct job {
    double started; /* by the clock */
    struct options options;
    struct planner planner;
    bool wanted[METHOD_COUNT];
    struct report report;
    struct schedule_file schedule; /* of the method that ran last */
    const char *stage;             /* that was shown last */
    double next_progress;          /* by the clock */
};

static void show_progress(void *arg, const char *stage, double done)
{
    struct job *job = arg;
    if (stage == job->stage && clock_now() < job->next_progress)
        return;
    job->stage = stage;
    job->next_progress = clock_now() + 0.1;
    if (done > 0)
        cli_show_progress("%s: %3.0f%%", stage, floor(100 * done));
    else
        cli_show_progress("%s", stage);
}

static bool sizes_differ(const struct trace *trace)
{
    uint64_t least = UINT64_MAX;
    uint64_t most = 0;
    for (uint32_t i = 0; i < trace->page_count; i++) {
        const struct trace_page *page = &trace->pages[i];
        if (page->sized && page->bytes < least)
            least = page->bytes;
        if (page->sized && page->bytes > most)
            most = page->bytes;
    }
    return least < most;
}

/* A comparison goes on without the methods that do not fit. */
static bool choose_methods(struct job *job, struct error *error)
{
    if (!job->options.compare) {
        job->wanted[job->options.method] = true;
        return planner_admits(&job->planner, job->options.method, error);
    }
    for (enum method method = 0; method < METHOD_COUNT; method++) {
        job->wanted[method] = planner_admits(&job->planner, method, error);
        if (!job->wanted[method])
            log_message(LOG_INFO, "left out: %s", error->text);
    }
    return true;
}

static void set_deadline(struct job *job)
{
    double limit = job->options.time_limit;
    if (limit == 0)
        limit = job->wanted[METHOD_OPTIMAL] ? limit_of_optimal : no_limit;
    job->planner.settings.deadline = job->started + limit;
}

static bool find_bound(struct job *job, struct error *error)
{
    bool small = job->planner.exact;
    if (!planner_prepare(&job->planner, error))
        return false;
    cli_erase_progress();
    if (small && !job->planner.exact)
        log_message(LOG_WARNING, "the linear program needs a longer --time-limit, so the bound is "
                                 "Lagrangian");
    return true;
}

static bool run_method(struct job *job, enum method method, struct error *error)
{
    struct plan plan;
    if (!job->wanted[method])
        return true;
    if (!planner_run(&job->planner, method, &plan, error)) {
        if (!job->options.compare || !error->is_temporary)
            return false;
        cli_erase_progress();
        log_message(LOG_INFO, "left out: %s: %s", method_names[method], error->text);
        return true;
    }
    schedule_file_release(&job->schedule);
    job->schedule = plan.schedule;

    enum row_kind kind = plan.speed > 1 ? ROW_FASTER : ROW_PLANNED;
    job->report.rows[method] =
        (struct row){method_names[method], method == METHOD_LP ? ROW_BOUND : kind, plan.speed,
                     plan.total, plan.proven};
    return true;
}

static bool run_policy(struct job *job, enum policy policy, struct error *error)
{
    struct row *row = &job->report.rows[METHOD_COUNT + policy];
    *row = (struct row){.name = policy_names[policy], .kind = ROW_ONLINE, .speed = 1};
    progress_report(&job->options.settings.progress, "simulating", (double)policy / POLICY_COUNT);
    return online_total(&job->planner.problem, policy, &row->total, error);
}

static void compact_rows(struct report *report)
{
    for (size_t i = 0; i < METHOD_COUNT + POLICY_COUNT; i++)
        if (report->rows[i].name)
            report->rows[report->row_count++] = report->rows[i];
}

/* What cannot be cut short comes first, and last comes optimal, which takes all that is left. */
static bool compute(struct job *job, struct error *error)
{
    bool ok = true;
    for (enum policy policy = 0; ok && job->options.compare && policy < POLICY_COUNT; policy++)
        ok = run_policy(job, policy, error);
    ok = ok && find_bound(job, error);
    for (enum method method = 0; ok && method < METHOD_COUNT; method++)
        ok = method == METHOD_OPTIMAL || run_method(job, method, error);
    ok = ok && run_method(job, METHOD_OPTIMAL, error);
    compact_rows(&job->report);
    return ok;
}

static int save_schedule(const struct job *job, const char *path)
{
    FILE *out = fopen(path, "we");
    if (!out)
        return cli_fail(EXIT_FAILED, "%s: %s", path, strerror(errno));
    schedule_file_write(&job->schedule, out);
    bool failed = ferror(out);
    if (fclose(out) != 0 || failed)
        return cli_fail(EXIT_FAILED, "%s: %s", path, strerror(errno));
    return EXIT_DONE;
}

static int write_results(const struct job *job)
{
    const struct options *options = &job->options;
    if (options->schedule_path && strcmp(options->schedule_path, "-") == 0) {
        schedule_file_write(&job->schedule, stdout);
        return EXIT_DONE;
    }
    int code = EXIT_DONE;
    if (options->json)
        code = report_print_json(&job->report);
    else
        report_print_table(&job->report);
    struct error error;
    if (options->plot_path && !chart_save(&job->report, options->plot_path, &error))
        return cli_fail(EXIT_FAILED, "%s", error.text);
    return options->schedule_path && code == EXIT_DONE ? save_schedule(job, options->schedule_path)
                                                       : code;
}

static int run(struct job *job, const struct trace *trace)
{
    struct options *options = &job->options;
    struct problem problem = {trace, options->slot_seconds, options->channels};
    struct error error;

    options->settings.progress = (struct progress){show_progress, job};
    if (!planner_open(&job->planner, &problem, &options->settings, &error) ||
        !choose_methods(job, &error))
        return cli_fail(EXIT_USAGE, "%s", error.text);

    job->report = (struct report){.planner = &job->planner, .sizes_ignored = sizes_differ(trace)};
    if (job->report.sizes_ignored)
        log_message(LOG_WARNING, "the pages differ in size, but the model gives each one slot: its "
                                 "figures are no bound for a link that carries the real sizes");
    set_deadline(job);
    bool computed = compute(job, &error);
    cli_erase_progress();
    if (computed)
        return write_results(job);
    return cli_fail(error.is_temporary ? EXIT_TIMED_OUT : EXIT_FAILED, "%s", error.text);
}

int main(int argc, char **argv)
{
    (void)argc;
    struct job job = {.started = clock_now(), .options = read_options(argv)};
    struct error error;
    struct trace *trace = trace_read(&job.options.trace, &error);
    free(job.options.trace.paths);
    if (!trace)
        return cli_fail(EXIT_USAGE, "%s", error.text);

    int code = run(&job, trace);
    schedule_file_release(&job.schedule);
    planner_close(&job.planner);
    trace_free(trace);
    return cli_finish(code);
}
