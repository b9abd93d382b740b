#include "daemon/uplink/listeners.h"

#include "daemon/uplink/tcp_listener.h"
#include "daemon/uplink/udp.h"

#include <stdio.h>
#include <stdlib.h>
#include <systemd/sd-daemon.h>

struct listeners {
    struct connections connections;
    struct uplink_udp *udp[CONFIG_LISTENERS_MAX];
    struct tcp_listener *tcp[CONFIG_LISTENERS_MAX];
    size_t udp_count;
    size_t tcp_count;
    char description[2 * CONFIG_LISTENERS_MAX * (sizeof(struct address_text) + 8)];
};

static bool adopt(struct listeners *listeners, int fd, int type, const struct address *address,
                  struct error *error)
{
    struct connections *connections = &listeners->connections;
    size_t used = strlen(listeners->description);
    sprintf(listeners->description + used, "%s%s %s", used ? ", " : "",
            type == SOCK_DGRAM ? "UDP" : "TCP", address_format(address).text);
    const void *adopted;
    if (type == SOCK_DGRAM)
        adopted = listeners->udp[listeners->udp_count++] =
            uplink_udp_new(connections->context, connections->request_handler, fd);
    else
        adopted = listeners->tcp[listeners->tcp_count++] = tcp_listener_new(connections, fd);
    return adopted || error_set(error, "out of memory");
}

static bool open_each(struct listeners *listeners, const struct address *addresses, size_t count,
                      int type, struct error *error)
{
    struct loop *loop = listeners->connections.context->loop;
    for (size_t i = 0; i < count; i++) {
        int fd = loop->ops->listen(loop, &addresses[i], type, error);
        if (fd < 0 || !adopt(listeners, fd, type, &addresses[i], error))
            return config_error_at(listeners->connections.context->config,
                                   type == SOCK_DGRAM ? "uplink.udp" : "uplink.tcp", error);
    }
    return true;
}

static bool adopt_activated(struct listeners *listeners, int fd, struct error *error)
{
    struct address address = {.v6 = {0}};
    socklen_t size = sizeof address;
    bool udp = sd_is_socket_inet(fd, AF_UNSPEC, SOCK_DGRAM, -1, 0) > 0;
    if (!udp && sd_is_socket_inet(fd, AF_UNSPEC, SOCK_STREAM, 1, 0) <= 0)
        return error_set(error, "a socket passed by systemd is neither UDP nor listening TCP");
    if ((udp ? listeners->udp_count : listeners->tcp_count) == CONFIG_LISTENERS_MAX)
        return error_set(error, "systemd passed more than %d sockets of a kind",
                         CONFIG_LISTENERS_MAX);
    getsockname(fd, &address.any, &size);
    evutil_make_socket_nonblocking(fd);
    return adopt(listeners, fd, udp ? SOCK_DGRAM : SOCK_STREAM, &address, error);
}

static bool open_all(struct listeners *listeners, const struct config *config, struct error *error)
{
    int activated = sd_listen_fds(1);
    for (int i = 0; i < activated; i++)
        if (!adopt_activated(listeners, SD_LISTEN_FDS_START + i, error))
            return false;
    return activated > 0 || (open_each(listeners, config->uplink.udp.items,
                                       config->uplink.udp.count, SOCK_DGRAM, error) &&
                             open_each(listeners, config->uplink.tcp.items,
                                       config->uplink.tcp.count, SOCK_STREAM, error));
}

struct listeners *listeners_new(struct context *context, struct request_handler *request_handler,
                                struct error *error)
{
    struct listeners *listeners = calloc(1, sizeof *listeners);
    if (!listeners) {
        error_set(error, "out of memory");
        return NULL;
    }
    connections_init(&listeners->connections, context, request_handler);
    if (open_all(listeners, context->config, error))
        return listeners;
    listeners_free(listeners);
    return NULL;
}

void listeners_free(struct listeners *listeners)
{
    if (!listeners)
        return;
    for (size_t i = 0; i < listeners->udp_count; i++)
        uplink_udp_free(listeners->udp[i]);
    for (size_t i = 0; i < listeners->tcp_count; i++)
        tcp_listener_free(listeners->tcp[i]);
    connections_close(&listeners->connections);
    free(listeners);
}

const char *listeners_describe(const struct listeners *listeners)
{
    return *listeners->description ? listeners->description : "no uplink";
}

uint64_t listeners_kernel_drops(const struct listeners *listeners)
{
    uint64_t drops = 0;
    for (size_t i = 0; i < listeners->udp_count; i++)
        drops += uplink_udp_kernel_drops(listeners->udp[i]);
    return drops;
}

size_t listeners_connections(const struct listeners *listeners)
{
    return listeners->connections.count;
}
