#include "daemon/server.h"

#include "daemon/control/control_socket.h"
#include "daemon/control/status_server.h"
#include "daemon/control/systemd.h"
#include "daemon/core/state_dir.h"
#include "daemon/state/state.h"
#include "os/file.h"
#include "os/signals.h"
#include "os/system_loop.h"
#include "os/unix_socket.h"
#include "util/units.h"

#include <errno.h>
#include <signal.h>

static const int signals[] = {SIGTERM, SIGINT, SIGHUP};

enum {
    SIGNAL_COUNT = sizeof signals / sizeof *signals
};

struct server {
    struct context context;
    struct subsystems subsystems;
    struct event *signals[SIGNAL_COUNT];
    struct timer watchdog;
    int state_dir;
    struct identifiers *identifiers;
    struct state *state;
    struct request_handler *request_handler;
    struct control_socket *control;
    struct http *web;
};

static void on_signal(evutil_socket_t number, short what, void *argument)
{
    (void)what;
    struct server *server = argument;
    if (number == SIGHUP)
        reloader_start(server->subsystems.reloader, NULL);
    else
        event_base_loopbreak(server->context.loop->base);
}

static void on_watchdog(void *argument)
{
    struct server *server = argument;
    systemd_alive(&server->context, server->subsystems.broadcaster);
    timer_start(&server->watchdog, systemd_watchdog_interval());
}

static bool start_loop(struct server *server)
{
    struct loop *loop = server->context.loop;
    for (size_t i = 0; i < SIGNAL_COUNT; i++) {
        if (signals[i] != SIGHUP && !signals_may_catch(signals[i]))
            continue;
        server->signals[i] = evsignal_new(loop->base, signals[i], on_signal, server);
        if (!server->signals[i] || evsignal_add(server->signals[i], NULL) != 0)
            return false;
    }
    server->watchdog = timer_make(loop, on_watchdog, server);
    if (systemd_watchdog_interval() > 0)
        timer_start(&server->watchdog, systemd_watchdog_interval());
    return true;
}

static bool cannot_start(struct error *error)
{
    return error_set(error, "cannot start: %s", strerror(errno));
}

static bool start_broadcasting(struct server *server, struct error *error)
{
    struct context *context = &server->context;
    if (context->config->state_dir) {
        server->state_dir = state_dir_open(context->config->state_dir, error);
        if (server->state_dir < 0)
            return config_error_at(context->config, "state_dir", error);
    }
    server->identifiers = identifiers_new(context->loop, server->state_dir);
    if (!server->identifiers)
        return cannot_start(error);
    server->subsystems.broadcaster = broadcaster_new(context, server->identifiers, error);
    if (!server->subsystems.broadcaster)
        return false;
    server->request_handler = request_handler_new(context, server->subsystems.broadcaster);
    if (!server->request_handler)
        return cannot_start(error);
    server->subsystems.uplinks = listeners_new(context, server->request_handler, error);
    if (!server->subsystems.uplinks)
        return false;
    if (server->state_dir >= 0)
        server->state = state_new(context, server->subsystems.broadcaster, server->state_dir);
    return server->state_dir < 0 || server->state || cannot_start(error);
}

static bool start_control(struct server *server, const struct host_config_source *source,
                          struct error *error)
{
    struct subsystems *subsystems = &server->subsystems;
    const struct config *config = server->context.config;
    subsystems->reloader = reloader_new(subsystems->context, subsystems->broadcaster, source);
    subsystems->top_queues = top_queues_new(subsystems->context, subsystems->broadcaster);
    if (!subsystems->reloader || !subsystems->top_queues)
        return cannot_start(error);

    /* Only a socket that was asked for is worth failing for. */
    char usual[PATH_MAX];
    if (config->control.socket || unix_socket_default(usual)) {
        server->control = control_socket_new(
            subsystems, config->control.socket ? config->control.socket : usual, error);
        if (!server->control && config->control.socket)
            return config_error_at(config, "control.socket", error);
        if (!server->control)
            log_message(LOG_WARNING, "%s; set control.socket for `pagecast status`", error->text);
    } else {
        log_message(LOG_INFO,
                    "XDG_RUNTIME_DIR is not set, so `pagecast status` needs control.socket");
    }
    if (!address_is_set(&config->control.http))
        return true;
    server->web = http_new(server->context.loop->base, &config->control.http,
                           STATUS_SERVER_CONNECTIONS_MAX, status_server_answer, subsystems, error);
    return server->web || config_error_at(config, "control.http", error);
}

/* Whatever waits for a worker ends first, as it points into the parts that asked. */
static void stop(struct server *server)
{
    struct subsystems *subsystems = &server->subsystems;
    top_queues_free(subsystems->top_queues);
    reloader_free(subsystems->reloader);
    if (subsystems->broadcaster) {
        page_table_close(broadcaster_page_table(subsystems->broadcaster));
        broadcaster_break_off(subsystems->broadcaster);
    }
    http_free(server->web);
    control_socket_free(server->control);
    listeners_free(subsystems->uplinks);
    request_handler_free(server->request_handler);
    state_free(server->state, true);
    broadcaster_free(subsystems->broadcaster);
    identifiers_free(server->identifiers);
    file_close(server->state_dir);
    for (size_t i = 0; i < SIGNAL_COUNT; i++)
        if (server->signals[i])
            event_free(server->signals[i]);
    timer_stop(&server->watchdog);
    system_loop_free(server->context.loop);
    host_config_release(&(struct host_config){.config = server->context.config,
                                              .signing_key = server->context.signing_key});
}

static void log_start(const struct server *server)
{
    const struct config *config = server->context.config;
    size_t channels = config->downlink.channels.count;
    log_message(LOG_INFO, "serving %s: requests on %s; %zu channel%s to %s%s on %s, %s in all",
                config->content.root ? config->content.root : "from mirrors",
                listeners_describe(server->subsystems.uplinks), channels, channels == 1 ? "" : "s",
                address_format(config_destination(config, 0)).text,
                config_destination(config, 1) ? " and more" : "", config->downlink.interface,
                units_rate(config_total_rate(config)).text);
}

bool server_run(const struct host_config_source *source, struct host_config *host_config,
                struct error *error)
{
    struct loop *loop = system_loop_new();
    struct server server = {
        .context = {.loop = loop,
                    .config = host_config->config,
                    .signing_key = host_config->signing_key,
                    .key_generation = 1,
                    .stats.started_at = loop ? loop_now(loop) : 0},
        .subsystems.context = &server.context,
        .state_dir = -1,
    };
    bool started = ((loop && start_loop(&server)) || cannot_start(error)) &&
                   start_broadcasting(&server, error) && start_control(&server, source, error);
    if (started) {
        log_start(&server);
        systemd_ready(&server.context, server.subsystems.broadcaster);
        event_base_dispatch(server.context.loop->base);
        systemd_stopping();
    }
    stop(&server);
    if (started)
        log_message(LOG_INFO, "stopped");
    return started;
}
