/* The public API: each call runs the client on an event loop of its own. */
#include "client/pagecast.h"

#include "client/client.h"
#include "os/clock.h"
#include "os/system_loop.h"
#include "util/text.h"
#include "util/units.h"

#include <stdlib.h>
#include <unistd.h>

enum option {
    SERVER,
    TRANSPORT,
    INTERFACE,
    CHANNELS,
    SOURCE,
    KEY,
    TIMEOUT,
    OPTION_COUNT
};

static const char *const option_names[OPTION_COUNT] = {
    "server", "transport", "interface", "channels", "source", "key", "timeout",
};

struct pagecast {
    char *options[OPTION_COUNT];
    double timeout;
    struct error problem;
};

/* One call under way. */
struct call {
    struct loop *loop;
    struct output_path target;
    int (*saved)(const char *name, void *context);
    void *context;
    enum exit_code code;
    struct error problem;
};

static enum pagecast_status conclude(struct pagecast *client, enum exit_code code, const char *text)
{
    text_escape(code == EXIT_DONE ? "" : text, client->problem.text, sizeof client->problem.text);
    return (enum pagecast_status)code;
}

struct pagecast *pagecast_new(void)
{
    return calloc(1, sizeof(struct pagecast));
}

void pagecast_free(struct pagecast *client)
{
    for (size_t i = 0; client && i < OPTION_COUNT; i++)
        free(client->options[i]);
    free(client);
}

const char *pagecast_error(const struct pagecast *client)
{
    return client->problem.text;
}

enum pagecast_status pagecast_set(struct pagecast *client, const char *option, const char *value)
{
    enum option which = SERVER;
    while (which < OPTION_COUNT && strcmp(option, option_names[which]) != 0)
        which++;
    double timeout = 0;
    if (which == OPTION_COUNT)
        return conclude(client, EXIT_USAGE, "no such option; libpagecast(3) lists them");
    if (value && which == TRANSPORT && strcmp(value, "udp") != 0 && strcmp(value, "tcp") != 0)
        return conclude(client, EXIT_USAGE, "the transport is udp or tcp");
    if (value && which == TIMEOUT && !units_parse_duration(value, &timeout))
        return conclude(client, EXIT_USAGE, "the timeout is a duration such as 500ms or 30s");
    char *copy = value ? strdup(value) : NULL;
    if (value && !copy)
        return conclude(client, EXIT_FAILED, "out of memory");
    free(client->options[which]);
    client->options[which] = copy;
    if (which == TIMEOUT)
        client->timeout = timeout;
    return conclude(client, EXIT_DONE, "");
}

static bool place(void *context, const struct announcement *announcement,
                  struct output_path *target)
{
    *target = output_path_below(((struct call *)context)->target.directory, announcement->name);
    return true;
}

static bool ends_call(const struct call *call, const struct outcome *outcome)
{
    return outcome->wanted || (outcome->code == EXIT_DONE && call->saved &&
                               call->saved(outcome->name, call->context) != 0);
}

static void on_finished(void *context, const struct outcome *outcome)
{
    struct call *call = context;
    if (!ends_call(call, outcome))
        return;
    call->code = outcome->code;
    error_set(&call->problem, "%s: %s", outcome->name, outcome->problem);
    event_base_loopbreak(call->loop->base);
}

/* Gets the page `name`, or listens if that is NULL. */
static enum pagecast_status run(struct pagecast *client, struct call *call, const char *name)
{
    char *const *given = client->options;
    struct client_options options = {
        .session = {given[SERVER], given[TRANSPORT] && strcmp(given[TRANSPORT], "tcp") == 0,
                    given[INTERFACE], given[CHANNELS], given[SOURCE]},
        .key = given[KEY],
        .resumes = true,
    };
    if (!given[SERVER] && (name || !given[CHANNELS]))
        options.session.server = SESSION_DEFAULT_SERVER;
    struct client_hooks hooks = {
        .place = name ? NULL : place, .finished = on_finished, .context = call};
    call->code = EXIT_FAILED;
    error_set(&call->problem, "out of memory");
    call->loop = system_loop_new();
    struct client *running = NULL;
    if (call->loop) {
        running = client_new(call->loop, &options, &hooks, &call->problem);
        call->code = running ? EXIT_FAILED : session_failure_code(&call->problem);
    }
    if (running && !name && client->timeout > 0) {
        struct timeval limit = clock_timeval(client->timeout);
        event_base_loopexit(call->loop->base, &limit);
        call->code = EXIT_TIMED_OUT;
        error_set(&call->problem, "the time is up");
    }
    if (running && (!name || client_want(running, name, &call->target, client->timeout))) {
        event_base_dispatch(call->loop->base);
        client_stop(running);
    }
    client_free(running);
    system_loop_free(call->loop);
    output_path_close(&call->target);
    return conclude(client, call->code, call->problem.text);
}

enum pagecast_status pagecast_get(struct pagecast *client, const char *name, const char *path)
{
    char clean[NAME_SIZE];
    enum name_status status = name_clean(name, strlen(name), clean);
    if (status != NAME_OK)
        return conclude(client, status == NAME_HIDDEN ? EXIT_NOT_FOUND : EXIT_USAGE,
                        name_problem(status));
    struct call call = {0};
    if (!output_path_open(&call.target, path, &call.problem))
        return conclude(client, EXIT_FAILED, call.problem.text);
    return run(client, &call, clean);
}

enum pagecast_status pagecast_listen(struct pagecast *client, const char *directory,
                                     int (*saved)(const char *name, void *context), void *context)
{
    struct call call = {.saved = saved, .context = context};
    if (!output_path_open_directory(&call.target, directory, W_OK, &call.problem))
        return conclude(client, EXIT_FAILED, call.problem.text);
    return run(client, &call, NULL);
}
