#include "commands.h"

#include "os/text.h"
#include "status.h"

#include <stdlib.h>

/* A command that takes a while. */
struct pending {
    union {
        struct survey_request survey;
        struct reload_request reload;
    };
    const struct parts *parts;
    command_reply *reply;
    void *caller;
};

static json_t *failure(const char *text)
{
    char escaped[4 * sizeof(struct error)];
    return json_pack("{ss}", "error", text_escape(text, escaped, sizeof escaped));
}

static void finish(struct pending *pending, json_t *answer)
{
    pending->reply(pending->caller, answer);
    free(pending);
}

static void on_surveyed(struct survey_request *request, json_t *queues)
{
    struct pending *pending = (struct pending *)request;
    finish(pending,
           queues ? status_json(pending->parts, queues) : failure("the daemon is stopping"));
}

static void run_status(struct pending *pending, json_t *command)
{
    (void)command;
    pending->survey.done = on_surveyed;
    if (!survey_start(pending->parts->survey, &pending->survey))
        finish(pending, failure("too many ask for the status"));
}

static void on_reloaded(struct reload_request *request, const struct reload_result *result)
{
    finish((struct pending *)request,
           result->applied ? json_pack("{ss}", "needs_restart", result->needs_restart.text)
                           : failure(result->problem.text));
}

static void run_reload(struct pending *pending, json_t *command)
{
    (void)command;
    pending->reload.done = on_reloaded;
    reloader_start(pending->parts->reloader, &pending->reload);
}

void commands_run(const struct parts *parts, json_t *command, command_reply *reply, void *caller)
{
    static const struct {
        const char *name;
        void (*run)(struct pending *pending, json_t *command);
    } known[] = {
        {"status", run_status},
        {"reload", run_reload},
    };
    struct pending *pending = malloc(sizeof *pending);
    if (!pending) {
        reply(caller, NULL);
        return;
    }
    *pending = (struct pending){.parts = parts, .reply = reply, .caller = caller};
    const char *name = json_string_value(json_object_get(command, "command"));
    for (size_t i = 0; name && i < sizeof known / sizeof *known; i++) {
        if (strcmp(name, known[i].name) == 0) {
            known[i].run(pending, command);
            return;
        }
    }
    finish(pending, failure("the daemon does not know this command; restart it after an upgrade"));
}
