#include "os/file.h"
#include "os/log.h"
#include "tools/client/client_command.h"
#include "tools/common/commands.h"
#include "util/units.h"

#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

static const struct usage usage = {
    .command = "pagecast get",
    .synopsis = "[OPTION...] NAME...",
    .description = "Asks for pages, receives their broadcasts, checks them and saves them.",
    .examples = "-s 127.0.0.1:7411 -o - weather/today.json",
};

#define PROGRESS_EVERY 0.2

struct get {
    struct client_command command;
    const char *output;
    const char *directory;
    double timeout;
    json_t *pages; /* with --json */

    json_t *names; /* an object used as an ordered set */
    void *next_name;
    unsigned pending;
    bool timed_out; /* so the time is up or the link is down, for the names that remain too */
    struct output_path target; /* of the output, or with just the directory */
    int code;

    bool on_terminal;
    struct timer progress;
    double started_at;
    double finished_bytes;
};

static void show_progress(void *arg)
{
    enum {
        WIDTH = 24
    };
    struct get *get = arg;
    timer_start(&get->progress, PROGRESS_EVERY);
    struct progress progress = client_progress(get->command.client);
    double received = get->finished_bytes + (double)progress.received;
    double size = get->finished_bytes + (double)progress.size;
    double elapsed = loop_now(get->command.loop) - get->started_at;
    if (progress.size == 0) {
        cli_show_progress("waiting for the broadcast, %.0f s", elapsed);
        return;
    }
    cli_show_progress("[%-*.*s] %3.0f%%  %s of %s, %.0f s", WIDTH, (int)(WIDTH * received / size),
                      "########################", floor(100 * received / size),
                      units_size(received).text, units_size(size).text, elapsed);
}

static void note_failure(struct get *get, int code, const char *name, const char *reason)
{
    cli_fail(code, "%s: %s", name, reason);
    if (get->code == EXIT_DONE)
        get->code = code;
}

/* Such names are valid, so the hint is given only once the page is not found. */
static void note_not_found(struct get *get, const struct outcome *outcome)
{
    const char *name = outcome->name;
    struct error reason;
    if (memchr(name, ':', strcspn(name, "/")))
        error_set(&reason, "%s; a name is no URL: give the server with -s, and then the path alone",
                  outcome->error);
    else if (strpbrk(name, "%?#"))
        error_set(&reason, "%s; a name is written without percent-encoding or a query",
                  outcome->error);
    else if (strpbrk(name, "*["))
        error_set(&reason, "%s; a name is no pattern", outcome->error);
    else if (!strchr(file_leaf(name), '.'))
        error_set(&reason, "%s; if it is a directory, %s/ gets its index.html", outcome->error,
                  name);
    else
        error_set(&reason, "%s", outcome->error);
    note_failure(get, EXIT_NOT_FOUND, name, reason.text);
}

/* A page that is not even asked for. */
static void reject(struct get *get, enum exit_code code, const char *name, const char *reason)
{
    note_failure(get, (int)code, name, reason);
    if (get->pages)
        json_array_append_new(
            get->pages, client_command_outcome_json(&(struct outcome){.name = name, .code = code}));
}

static void request_more(struct get *get)
{
    /* --timeout is for the whole command, so later pages get what is left of it. */
    double left = get->timeout > 0
                      ? fmax(get->started_at + get->timeout - loop_now(get->command.loop), 1e-3)
                      : 0;
    for (; get->next_name && get->pending < CLIENT_REQUESTED_MAX;
         get->next_name = json_object_iter_next(get->names, get->next_name)) {
        const char *name = json_object_iter_key(get->next_name);
        struct output_path target =
            get->output ? get->target : output_path_below(get->target.directory, name);
        if (get->timed_out)
            reject(get, EXIT_TIMED_OUT, name, "not asked for, as earlier pages timed out");
        else if (client_request(get->command.client, name, &target, left))
            get->pending++;
        else
            reject(get, EXIT_FAILED, name, "out of memory");
    }
    if (get->pending == 0)
        event_base_loopexit(get->command.loop->base, NULL);
}

static void on_finished(void *arg, const struct outcome *outcome)
{
    struct get *get = arg;
    cli_erase_progress();
    if (outcome->code == EXIT_NOT_FOUND) {
        note_not_found(get, outcome);
    } else if (outcome->code != EXIT_DONE) {
        note_failure(get, (int)outcome->code, outcome->name, outcome->error);
    } else if (!outcome->unchanged) {
        const struct version *version = &outcome->announcement->version;
        get->finished_bytes += (double)version->transfer_size;
        if (get->on_terminal && get->target.stream < 0)
            log_message(LOG_INFO, "%s: %s in %s", outcome->name,
                        units_size((double)version->size).text,
                        units_duration(outcome->seconds).text);
    } else if (get->on_terminal) {
        log_message(LOG_INFO, "%s: up to date", outcome->name);
    }
    if (get->pages)
        json_array_append_new(get->pages, client_command_outcome_json(outcome));
    get->timed_out |= outcome->code == EXIT_TIMED_OUT;
    get->pending--;
    request_more(get);
}

static int fetch(struct get *get)
{
    struct error error;
    /* Pages that are current need no writing. */
    if (get->output ? !output_path_open(&get->target, get->output, &error)
                    : !output_path_open_directory(&get->target, get->directory, X_OK, &error))
        return cli_fail(EXIT_FAILED, "%s", error.text);
    /* A page that goes to the same terminal would be torn by the bar. */
    get->on_terminal = isatty(STDERR_FILENO) && !isatty(get->target.stream);
    struct client_hooks hooks = {
        .finished = on_finished, .notice = client_command_log_notice, .arg = get};
    client_command_begin(&get->command, &hooks);
    get->progress = timer_make(get->command.loop, show_progress, get);
    if (get->on_terminal)
        timer_start(&get->progress, PROGRESS_EVERY);

    get->started_at = loop_now(get->command.loop);
    get->next_name = json_object_iter(get->names);
    request_more(get);
    event_base_dispatch(get->command.loop->base);
    get->next_name = NULL;
    client_stop(get->command.client);
    cli_erase_progress();
    client_command_report(get->command.client);
    if (get->pages) {
        json_t *report = client_command_json(get->command.client);
        json_object_set(report, "pages", get->pages);
        cli_print_json(report);
    }
    timer_stop(&get->progress);
    client_command_end(&get->command);
    output_path_close(&get->target);
    return get->code;
}

/* Returns the names. */
static char **parse_options(struct get *get, char **argv)
{
    bool json = false;
    struct option_spec options[] = {
        {"--directory", "DIR", "save each page under its name in DIR", OPTION_TEXT(&get->directory),
         .letter = 'd', .preset = "."},
        {"--output", "FILE", "save the one page as FILE; - is standard output",
         OPTION_TEXT(&get->output), .letter = 'o'},
        {"--timeout", "DUR", "give up after this long (default: when the link is silent)",
         OPTION_DURATION(&get->timeout)},
        {"--json", NULL, "print a report of the pages and the loss", OPTION_FLAG(&json)},
        CLIENT_OPTIONS(&get->command),
        {0},
    };
    char **names = option_parse_operands(&usage, options, argv);
    if (!names[0])
        option_fail_usage(&usage, "name a page to get");
    if (get->output && (option_uses(options, "--directory") > 0 || names[1]))
        option_fail("-o takes one page; for several, use -d instead");
    if (json && get->output && strcmp(get->output, "-") == 0)
        option_fail("--json and -o - cannot share standard output");
    get->pages = json ? json_array() : NULL;
    return names;
}

int cmd_get(char **argv)
{
    struct get get = {
        .command.options = {.session.server = SESSION_DEFAULT_SERVER, .resumes = true}};
    char **operands = parse_options(&get, argv);
    get.names = json_object();
    for (size_t i = 0; operands[i]; i++) {
        char name[NAME_SIZE];
        enum name_status status = name_clean(operands[i], strlen(operands[i]), name);
        if (status != NAME_OK)
            reject(&get, status == NAME_HIDDEN ? EXIT_NOT_FOUND : EXIT_USAGE, operands[i],
                   name_problem(status));
        else if (json_object_set_new_nocheck(get.names, name, json_null()) != 0)
            reject(&get, EXIT_FAILED, name, "out of memory");
    }
    int code = fetch(&get);
    json_decref(get.names);
    json_decref(get.pages);
    /* Dying of the signal is how a shell learns that its script was interrupted. */
    if (get.command.stopped_by) {
        fflush(stdout);
        raise(get.command.stopped_by);
        return EXIT_FAILED;
    }
    return code;
}
