#include "daemon/server.h"

#include "daemon/control/control_socket.h"
#include "daemon/control/status_server.h"
#include "daemon/core/state_dir.h"
#include "daemon/state/state.h"
#include "os/file.h"
#include "os/unix_socket.h"
#include "util/units.h"

#include <errno.h>
#include <stdlib.h>

struct server {
    struct context context;
    struct subsystems subsystems;
    struct broadcaster broadcaster;
    int state_dir;
    struct identifiers *identifiers;
    struct state *state;
    struct request_handler *request_handler;
    struct control_socket *control;
    struct http *web;
};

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
    if (!broadcaster_init(&server->broadcaster, context, server->identifiers, error))
        return false;
    server->request_handler = request_handler_new(server->subsystems.sender);
    if (!server->request_handler)
        return cannot_start(error);
    server->subsystems.uplinks = listeners_new(context, server->request_handler, error);
    if (!server->subsystems.uplinks)
        return false;
    if (server->state_dir >= 0)
        server->state = state_new(server->subsystems.sender, server->state_dir);
    return server->state_dir < 0 || server->state || cannot_start(error);
}

static bool start_control(struct server *server, const struct host_config_source *source,
                          struct error *error)
{
    struct subsystems *subsystems = &server->subsystems;
    const struct config *config = server->context.config;
    subsystems->reloader = reloader_new(subsystems->context, subsystems->broadcaster, source);
    subsystems->top_queues = top_queues_new(subsystems->sender);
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
void server_free(struct server *server)
{
    if (!server)
        return;
    struct subsystems *subsystems = &server->subsystems;
    top_queues_free(subsystems->top_queues);
    reloader_free(subsystems->reloader);
    request_handler_close(server->request_handler);
    if (subsystems->sender->page_table)
        page_table_close(subsystems->sender->page_table);
    http_free(server->web);
    control_socket_free(server->control);
    listeners_free(subsystems->uplinks);
    request_handler_free(server->request_handler);
    state_free(server->state, true);
    broadcaster_release(&server->broadcaster);
    identifiers_free(server->identifiers);
    file_close(server->state_dir);
    host_config_release(&(struct host_config){.config = server->context.config,
                                              .signing_key = server->context.signing_key});
    free(server);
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
                units_rate(server->context.rates.total).text);
}

struct server *server_new(struct loop *loop, const struct host_config_source *source,
                          struct host_config *host_config, struct error *error)
{
    struct server *server = calloc(1, sizeof *server);
    if (!server) {
        cannot_start(error);
        host_config_release(host_config);
        return NULL;
    }
    server->context = (struct context){.loop = loop,
                                       .config = host_config->config,
                                       .signing_key = host_config->signing_key,
                                       .key_generation = 1,
                                       .stats.started_at = loop_now(loop)};
    server->subsystems = (struct subsystems){.context = &server->context,
                                             .broadcaster = &server->broadcaster,
                                             .sender = &server->broadcaster.sender};
    server->state_dir = -1;
    if (!start_broadcasting(server, error) || !start_control(server, source, error)) {
        server_free(server);
        return NULL;
    }
    log_start(server);
    return server;
}

const struct subsystems *server_subsystems(const struct server *server)
{
    return &server->subsystems;
}
