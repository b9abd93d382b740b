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
    struct error error;
};

/* One call under way. */
struct call {
    struct loop *loop;
    struct output_path target;
    int (*saved)(const char *name, void *arg);
    void *arg;
    enum exit_code code;
    struct error error;
};

static enum pagecast_status set_result(struct pagecast *client, enum exit_code code,
                                       const char *text)
{
    text_escape(code == EXIT_DONE ? "" : text, client->error.text, sizeof client->error.text);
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
    return client->error.text;
}

enum pagecast_status pagecast_set(struct pagecast *client, const char *option, const char *value)
{
    enum option which = SERVER;
    while (which < OPTION_COUNT && strcmp(option, option_names[which]) != 0)
        which++;
    double timeout = 0;
    if (which == OPTION_COUNT)
        return set_result(client, EXIT_USAGE, "no such option; libpagecast(3) lists them");
    if (value && which == TRANSPORT && strcmp(value, "udp") != 0 && strcmp(value, "tcp") != 0)
        return set_result(client, EXIT_USAGE, "the transport is udp or tcp");
    if (value && which == TIMEOUT && !units_parse_duration(value, &timeout))
        return set_result(client, EXIT_USAGE, "the timeout is a duration such as 500ms or 30s");
    char *copy = value ? strdup(value) : NULL;
    if (value && !copy)
        return set_result(client, EXIT_FAILED, "out of memory");
    free(client->options[which]);
    client->options[which] = copy;
    if (which == TIMEOUT)
        client->timeout = timeout;
    return set_result(client, EXIT_DONE, "");
}

static bool choose_path(void *arg, const struct announcement *announcement,
                        struct output_path *target)
{
    *target = output_path_below(((struct call *)arg)->target.directory, announcement->name);
    return true;
}

static bool ends_call(const struct call *call, const struct outcome *outcome)
{
    return outcome->requested || (outcome->code == EXIT_DONE && call->saved &&
                                  call->saved(outcome->name, call->arg) != 0);
}

static void on_finished(void *arg, const struct outcome *outcome)
{
    struct call *call = arg;
    if (!ends_call(call, outcome))
        return;
    call->code = outcome->code;
    error_set(&call->error, "%s: %s", outcome->name, outcome->error);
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
        .choose_path = name ? NULL : choose_path, .finished = on_finished, .arg = call};
    call->code = EXIT_FAILED;
    error_set(&call->error, "out of memory");
    call->loop = system_loop_new();
    struct client *running = NULL;
    if (call->loop) {
        running = client_new(call->loop, &options, &hooks, &call->error);
        call->code = running ? EXIT_FAILED : session_failure_code(&call->error);
    }
    if (running && !name && client->timeout > 0) {
        struct timeval limit = clock_timeval(client->timeout);
        event_base_loopexit(call->loop->base, &limit);
        call->code = EXIT_TIMED_OUT;
        error_set(&call->error, "the time is up");
    }
    if (running && (!name || client_request(running, name, &call->target, client->timeout))) {
        event_base_dispatch(call->loop->base);
        client_stop(running);
    }
    client_free(running);
    system_loop_free(call->loop);
    output_path_close(&call->target);
    return set_result(client, call->code, call->error.text);
}

enum pagecast_status pagecast_get(struct pagecast *client, const char *name, const char *path)
{
    char clean[NAME_SIZE];
    enum name_status status = name_clean(name, strlen(name), clean);
    if (status != NAME_OK)
        return set_result(client, status == NAME_HIDDEN ? EXIT_NOT_FOUND : EXIT_USAGE,
                          name_problem(status));
    struct call call = {0};
    if (!output_path_open(&call.target, path, &call.error))
        return set_result(client, EXIT_FAILED, call.error.text);
    return run(client, &call, clean);
}

enum pagecast_status pagecast_listen(struct pagecast *client, const char *directory,
                                     int (*saved)(const char *name, void *context), void *context)
{
    struct call call = {.saved = saved, .arg = context};
    if (!output_path_open_directory(&call.target, directory, W_OK, &call.error))
        return set_result(client, EXIT_FAILED, call.error.text);
    return run(client, &call, NULL);
}
