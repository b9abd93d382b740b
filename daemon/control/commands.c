#include "daemon/control/commands_internal.h"

#include "daemon/control/status.h"
#include "util/bitset.h"
#include "util/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

void command_answer(struct command *command, json_t *answer)
{
    command->source->reply(command->source, answer);
    free(command);
}

void command_refuse(struct command *command, const char *format, ...)
{
    char text[sizeof(struct error)];
    char escaped[4 * sizeof text];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    command_answer(command, json_pack("{ss}", "error", text_escape(text, escaped, sizeof escaped)));
}

static void on_top_queues(struct top_queues_request *request, json_t *queues)
{
    struct command *command = (struct command *)request;
    if (queues)
        command_answer(command, status_json(command->subsystems, queues));
    else
        command_refuse(command, "the daemon is stopping");
}

static void run_status(struct command *command, json_t *arguments)
{
    (void)arguments;
    command->top_queues.done = on_top_queues;
    if (!top_queues_start(command->subsystems->top_queues, &command->top_queues))
        command_refuse(command, "too many ask for the status");
}

static void on_reloaded(struct reload_request *request, const struct reload_result *result)
{
    struct command *command = (struct command *)request;
    if (result->applied)
        command_answer(command, json_pack("{ss ss}", "needs_restart", result->needs_restart.text,
                                          "warning", result->warning.text));
    else
        command_refuse(command, "%s", result->error.text);
}

static void run_reload(struct command *command, json_t *arguments)
{
    (void)arguments;
    command->reload.done = on_reloaded;
    reloader_start(command->subsystems->reloader, &command->reload);
}

static void run_link(struct command *command, json_t *arguments)
{
    const struct context *context = command->subsystems->context;
    size_t channels = context->config->downlink.channels.count;
    int channel = 0;
    const char *name = "";
    int up = false;
    json_unpack(arguments, "{si ss sb}", "channel", &channel, "zone", &name, "up", &up);
    int zone = *name ? zone_table_find(&context->zones, span_of(name)) : ZONE_NONE;
    if (zone == ZONE_NONE) {
        command_refuse(command, "no zone is named \"%s\"; `pagecast status` lists them", name);
    } else if (channel < 1 || (size_t)channel > channels) {
        command_refuse(command, "there is no channel %d; they are numbered from 1 to %zu", channel,
                       channels);
    } else if (!(zone_table_reach(&context->zones, context->config, (unsigned)zone) >>
                     (channel - 1) &
                 1)) {
        command_refuse(command, "channel %d is not among the channels of the zone %s", channel,
                       name);
    } else {
        uint64_t down = context->zones.entries[zone].down;
        uint64_t link = bitset_one((unsigned)channel - 1);
        broadcaster_set_links_down(command->subsystems->broadcaster, (unsigned)zone,
                                   up ? down & ~link : down | link);
        command_answer(command, json_object());
    }
}

void commands_run(const struct subsystems *subsystems, struct command_source *source,
                  json_t *arguments)
{
    static const struct {
        const char *name;
        void (*run)(struct command *command, json_t *arguments);
    } known[] = {
        {"status", run_status},
        {"reload", run_reload},
        {"link", run_link},
        {"play-part", command_play_part},
        {"play-start", command_play_start},
        {"play-stop", command_play_stop},
    };
    struct command *command = malloc(sizeof *command);
    if (!command) {
        source->reply(source, NULL);
        return;
    }
    *command = (struct command){.source = source, .subsystems = subsystems};
    const char *name = json_string_value(json_object_get(arguments, "command"));
    for (size_t i = 0; name && i < sizeof known / sizeof *known; i++) {
        if (strcmp(name, known[i].name) == 0) {
            known[i].run(command, arguments);
            return;
        }
    }
    command_refuse(command, "the daemon does not know this command; restart it after an upgrade");
}
