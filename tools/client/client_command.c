#include "tools/client/client_command.h"

#include "os/log.h"
#include "os/signals.h"
#include "os/system_loop.h"
#include "util/text.h"
#include "util/units.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

void client_command_read_channel(const struct option_spec *option, const char *text)
{
    struct client_command *command = option->target;
    size_t used = strlen(command->channels);
    size_t room = sizeof command->channels - used;
    if ((size_t)snprintf(command->channels + used, room, "%s%s", used ? "," : "", text) >= room)
        option_fail("more than %d channels", MULTICAST_RECEIVER_CHANNELS_MAX);
    command->options.session.channels = command->channels;
}

void client_command_default_to_local_server(struct client_command *command)
{
    struct session_options *session = &command->options.session;
    if (!session->server && !session->channels)
        session->server = SESSION_DEFAULT_SERVER;
}

static void on_signal(evutil_socket_t number, short what, void *arg)
{
    (void)what;
    struct client_command *command = arg;
    command->stopped_by = number;
    signal(number, SIG_DFL); /* a second one ends a stop that hangs */
    event_base_loopbreak(command->loop->base);
}

/* libevent has writes go on after a signal, so a full pipe would keep the loop from seeing it. */
static bool let_interrupt(int number)
{
    struct sigaction action;
    if (sigaction(number, NULL, &action) != 0)
        return false;
    action.sa_flags &= ~SA_RESTART;
    return sigaction(number, &action, NULL) == 0;
}

void client_command_begin(struct client_command *command, const struct client_hooks *hooks)
{
    static const int stops[] = {SIGINT, SIGTERM};
    socket_raise_limit();
    command->loop = system_loop_new();
    bool begun = command->loop != NULL;
    for (size_t i = 0; begun && i < 2; i++) {
        if (!signals_may_catch(stops[i]))
            continue;
        command->signals[i] = evsignal_new(command->loop->base, stops[i], on_signal, command);
        begun = command->signals[i] && evsignal_add(command->signals[i], NULL) == 0 &&
                let_interrupt(stops[i]);
    }
    if (!begun)
        exit(cli_fail(EXIT_FAILED, "cannot start an event loop"));
    struct error error;
    command->client = hooks ? client_new(command->loop, &command->options, hooks, &error) : NULL;
    if (hooks && !command->client)
        exit(cli_fail((int)session_failure_code(&error), "%s", error.text));
}

void client_command_end(struct client_command *command)
{
    client_free(command->client);
    for (size_t i = 0; i < 2; i++)
        if (command->signals[i])
            event_free(command->signals[i]);
    system_loop_free(command->loop);
}

void client_command_log_notice(void *arg, int priority, const char *text)
{
    (void)arg;
    cli_erase_progress();
    log_message(priority, "%s", text);
}

void client_command_report(const struct client *client)
{
    struct reception reception = client_reception(client);
    uint64_t sent = reception.received + reception.lost;
    if (reception.lost > 0)
        log_message(LOG_INFO, "loss %.1f%%: %" PRIu64 " of %" PRIu64 " packets",
                    100 * (double)reception.lost / (double)sent, reception.lost, sent);
    if (reception.kernel_drops > 0)
        log_message(LOG_WARNING,
                    "this host dropped %" PRIu64 " datagrams with a receive buffer of %s; a larger "
                    "sysctl net.core.rmem_max allows more",
                    reception.kernel_drops, units_size(reception.buffer_bytes).text);
    if (reception.foreign > 0)
        log_message(LOG_INFO, "ignored %" PRIu64 " packets of another sender", reception.foreign);
    if (client_refusals(client) > 1)
        log_message(LOG_WARNING, "refused %" PRIu64 " announcements or pages as not authentic",
                    client_refusals(client));
}

json_t *client_command_json(const struct client *client)
{
    struct reception reception = client_reception(client);
    return json_pack("{sI sI sI sI sI}", "packets_received", (json_int_t)reception.received,
                     "packets_lost", (json_int_t)reception.lost, "kernel_drops",
                     (json_int_t)reception.kernel_drops, "foreign_packets",
                     (json_int_t)reception.foreign, "not_authentic",
                     (json_int_t)client_refusals(client));
}

json_t *client_command_outcome_json(const struct outcome *outcome)
{
    static const char *const results[] = {
        [EXIT_DONE] = "saved",          [EXIT_FAILED] = "failed",
        [EXIT_USAGE] = "failed",        [EXIT_NOT_FOUND] = "not-found",
        [EXIT_TIMED_OUT] = "timed-out", [EXIT_NOT_AUTHENTIC] = "not-authentic",
    };
    char name[4 * NAME_SIZE];
    bool done = outcome->code == EXIT_DONE;
    return json_pack("{ss ss sI sf}", "name", text_escape(outcome->name, name, sizeof name),
                     "result", done && outcome->unchanged ? "current" : results[outcome->code],
                     "size", (json_int_t)(done ? outcome->announcement->version.size : 0),
                     "seconds", outcome->seconds);
}
