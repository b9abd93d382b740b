#include "server.h"

#include "os/file.h"
#include "os/units.h"
#include "state_dir.h"
#include "uplinks.h"

#include <errno.h>
#include <signal.h>
#include <systemd/sd-daemon.h>

static const int stop_signals[] = {SIGTERM, SIGINT};

enum {
    STOP_SIGNALS = sizeof stop_signals / sizeof *stop_signals
};

struct server {
    struct context context;
    struct event *signals[STOP_SIGNALS];
    int state_dir;
    struct identifiers *identifiers;
    struct broadcaster *broadcaster;
    struct desk *desk;
    struct uplinks *uplinks;
};

static void on_stop(evutil_socket_t number, short what, void *server)
{
    (void)number, (void)what;
    event_base_loopbreak(((struct server *)server)->context.base);
}

static bool start_loop(struct server *server)
{
    struct event_base *base = server->context.base = event_base_new();
    for (size_t i = 0; base && i < STOP_SIGNALS; i++) {
        server->signals[i] = evsignal_new(base, stop_signals[i], on_stop, server);
        if (!server->signals[i] || evsignal_add(server->signals[i], NULL) != 0)
            return false;
    }
    return base != NULL;
}

static bool start(struct server *server, struct error *error)
{
    struct context *context = &server->context;
    if (context->config->state_dir) {
        server->state_dir = state_dir_open(context->config->state_dir, error);
        if (server->state_dir < 0)
            return config_blame(context->config, "state_dir", error);
    }
    if (start_loop(server))
        server->identifiers = identifiers_new(context->base, server->state_dir);
    if (!server->identifiers)
        return error_set(error, "cannot start: %s", strerror(errno));
    server->broadcaster = broadcaster_new(context, server->identifiers, error);
    if (!server->broadcaster)
        return false;
    server->desk = desk_new(context, server->broadcaster);
    if (!server->desk)
        return error_set(error, "cannot start: %s", strerror(errno));
    server->uplinks = uplinks_new(context, server->desk, error);
    return server->uplinks != NULL;
}

static void stop(struct server *server)
{
    /* First, as requests that wait for a look-up point into the desk and the uplinks. */
    if (server->broadcaster)
        catalogue_close(broadcaster_catalogue(server->broadcaster));
    uplinks_free(server->uplinks);
    desk_free(server->desk);
    broadcaster_free(server->broadcaster);
    identifiers_free(server->identifiers);
    file_close(server->state_dir);
    for (size_t i = 0; i < STOP_SIGNALS; i++)
        if (server->signals[i])
            event_free(server->signals[i]);
    if (server->context.base)
        event_base_free(server->context.base);
    setup_release(&(struct setup){server->context.config, server->context.signing_key});
}

static void announce_ready(const struct server *server)
{
    const struct config *config = server->context.config;
    size_t channels = config->downlink.channels.count;
    log_say(LOG_INFO, "serving %s: requests on %s; %zu channel%s from %s on %s, %s in all",
            config->content.root, uplinks_describe(server->uplinks), channels,
            channels == 1 ? "" : "s",
            address_format(&config->downlink.channels.items[0].address).text,
            config->downlink.interface, units_rate(config_total_rate(config)).text);
    sd_notify(0, "READY=1");
}

bool server_run(struct setup *setup, struct error *error)
{
    struct server server = {
        .context = {.config = setup->config, .signing_key = setup->signing_key},
        .state_dir = -1,
    };
    bool started = start(&server, error);
    if (started) {
        announce_ready(&server);
        event_base_dispatch(server.context.base);
        sd_notify(0, "STOPPING=1");
        stats_log_summary(&server.context.stats);
    }
    stop(&server);
    return started;
}
