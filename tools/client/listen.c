#include "client/leftovers.h"
#include "os/log.h"
#include "tools/client/client_command.h"
#include "tools/common/commands.h"
#include "util/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const struct usage usage = {
    .command = "pagecast listen",
    .synopsis = "[OPTION...] -d DIR",
    .description =
        "Saves whatever is broadcast into DIR and prints each page's name, until it is stopped.\n"
        "With --channel and without -s, it sends nothing at all.",
    .examples = "--channel 239.255.74.1:7420 -i lo -d pages",
};

enum {
    REPORT_EVERY = 600
};

struct listener {
    struct client_command command;
    struct output_path output;
    bool json;
    char first_saved[NAME_SIZE];
    bool came_round; /* that page has been announced again */
    struct log_limit failures;
    struct timer report;
    uint64_t reported; /* errors, so that a clean link stays quiet */
};

static bool choose_path(void *arg, const struct announcement *announcement,
                        struct output_path *target)
{
    struct listener *listener = arg;
    listener->came_round |= strcmp(announcement->name, listener->first_saved) == 0;
    *target = output_path_below(listener->output.directory, announcement->name);
    return true;
}

/* Without a server, a download is taken up when its page is next announced. */
static bool keeps_leftover(void *arg, const char *name, bool requested)
{
    struct listener *listener = arg;
    struct output_path target = output_path_below(listener->output.directory, name);
    if (!requested && listener->command.options.session.server)
        client_resume(listener->command.client, name, &target);
    return true;
}

static bool print(const struct listener *listener, const struct outcome *outcome)
{
    if (listener->json) {
        json_t *line = client_command_outcome_json(outcome);
        json_object_update_new(line, client_command_json(listener->command.client));
        json_dumpf(line, stdout, JSON_REAL_PRECISION(6));
        json_decref(line);
    } else {
        char name[4 * NAME_SIZE];
        fputs(text_escape(outcome->name, name, sizeof name), stdout);
    }
    putchar('\n');
    return fflush(stdout) == 0;
}

static void on_finished(void *arg, const struct outcome *outcome)
{
    struct listener *listener = arg;
    if (outcome->code == EXIT_DONE && !*listener->first_saved)
        snprintf(listener->first_saved, sizeof listener->first_saved, "%s", outcome->name);
    if (outcome->code != EXIT_DONE) {
        log_limited(&listener->failures, "%s: %s", outcome->name, outcome->error);
    } else if (ferror(stdout) || !print(listener, outcome)) { /* main() says why */
        log_message(LOG_WARNING, "%s: saved, but not printed", outcome->name);
        event_base_loopbreak(listener->command.loop->base);
    }
}

static void report_new_errors(void *arg)
{
    struct listener *listener = arg;
    struct reception reception = client_reception(listener->command.client);
    uint64_t errors =
        reception.lost + reception.kernel_drops + client_refusals(listener->command.client);
    if (errors != listener->reported)
        client_command_report(listener->command.client);
    listener->reported = errors;
    timer_start(&listener->report, REPORT_EVERY);
}

int cmd_listen(char **argv)
{
    struct listener listener = {0};
    const char *directory = NULL;
    struct option_spec options[] = {
        {"--directory", "DIR", "where pages go, under their names", OPTION_TEXT(&directory),
         .letter = 'd'},
        {"--json", NULL, "print a JSON line for each page, with the loss so far",
         OPTION_FLAG(&listener.json)},
        CLIENT_OPTIONS(&listener.command),
        {0},
    };
    char **operands = option_parse_operands(&usage, options, argv);
    /* As in --channel A B C */
    while (listener.command.options.session.channels && *operands)
        client_command_read_channel(&(struct option_spec){.target = &listener.command},
                                    *operands++);
    option_refuse_operands(&usage, operands);
    if (!directory)
        option_fail_usage(&usage, "name a directory with -d");
    client_command_default_to_local_server(&listener.command);

    struct error error;
    if (!output_path_open_directory(&listener.output, directory, W_OK, &error))
        return cli_fail(EXIT_FAILED, "%s", error.text);
    struct client_hooks hooks = {choose_path, on_finished, client_command_log_notice,
                                 .arg = &listener};
    listener.command.options.resumes = true;
    client_command_begin(&listener.command, &hooks);
    struct leftovers *leftovers =
        leftovers_new(listener.command.loop, listener.output.directory, keeps_leftover, &listener);
    if (!leftovers)
        exit(cli_fail(EXIT_FAILED, "out of memory"));
    listener.report = timer_make(listener.command.loop, report_new_errors, &listener);
    timer_start(&listener.report, REPORT_EVERY);
    event_base_dispatch(listener.command.loop->base);
    timer_stop(&listener.report);
    client_stop(listener.command.client);
    /* A short run must not cost a page its progress, just because its turn had not come. */
    if (listener.came_round)
        leftovers_remove_unused(leftovers);
    leftovers_free(leftovers);
    client_command_report(listener.command.client);
    client_command_end(&listener.command);
    output_path_close(&listener.output);
    return EXIT_DONE;
}
