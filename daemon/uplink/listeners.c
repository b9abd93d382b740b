#include "daemon/uplink/listeners.h"

#include "daemon/uplink/tcp_listener.h"
#include "daemon/uplink/udp.h"
#include "os/socket.h"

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

static bool adopt(struct listeners *uplinks, int fd, int type, const struct address *address,
                  struct error *error)
{
    struct connections *connections = &uplinks->connections;
    size_t used = strlen(uplinks->description);
    sprintf(uplinks->description + used, "%s%s %s", used ? ", " : "",
            type == SOCK_DGRAM ? "UDP" : "TCP", address_format(address).text);
    const void *adopted;
    if (type == SOCK_DGRAM)
        adopted = uplinks->udp[uplinks->udp_count++] =
            uplink_udp_new(connections->context, connections->request_handler, fd);
    else
        adopted = uplinks->tcp[uplinks->tcp_count++] = tcp_listener_new(connections, fd);
    return adopted || error_set(error, "out of memory");
}

static bool open_each(struct listeners *uplinks, const struct address *addresses, size_t count,
                      int type, struct error *error)
{
    struct loop *loop = uplinks->connections.context->loop;
    for (size_t i = 0; i < count; i++) {
        int fd = loop->ops->listen(loop, &addresses[i], type, error);
        if (fd < 0 || !adopt(uplinks, fd, type, &addresses[i], error))
            return config_error_at(uplinks->connections.context->config,
                                   type == SOCK_DGRAM ? "uplink.udp" : "uplink.tcp", error);
    }
    return true;
}

static bool adopt_activated(struct listeners *uplinks, int fd, struct error *error)
{
    struct address address = {.v6 = {0}};
    socklen_t size = sizeof address;
    bool udp = sd_is_socket_inet(fd, AF_UNSPEC, SOCK_DGRAM, -1, 0) > 0;
    if (!udp && sd_is_socket_inet(fd, AF_UNSPEC, SOCK_STREAM, 1, 0) <= 0)
        return error_set(error, "a socket passed by systemd is neither UDP nor listening TCP");
    if ((udp ? uplinks->udp_count : uplinks->tcp_count) == CONFIG_LISTENERS_MAX)
        return error_set(error, "systemd passed more than %d sockets of a kind",
                         CONFIG_LISTENERS_MAX);
    getsockname(fd, &address.any, &size);
    evutil_make_socket_nonblocking(fd);
    return adopt(uplinks, fd, udp ? SOCK_DGRAM : SOCK_STREAM, &address, error);
}

static bool open_all(struct listeners *uplinks, const struct config *config, struct error *error)
{
    int activated = sd_listen_fds(1);
    for (int i = 0; i < activated; i++)
        if (!adopt_activated(uplinks, SD_LISTEN_FDS_START + i, error))
            return false;
    return activated > 0 || (open_each(uplinks, config->uplink.udp.items, config->uplink.udp.count,
                                       SOCK_DGRAM, error) &&
                             open_each(uplinks, config->uplink.tcp.items, config->uplink.tcp.count,
                                       SOCK_STREAM, error));
}

struct listeners *listeners_new(struct context *context, struct request_handler *request_handler,
                                struct error *error)
{
    struct listeners *uplinks = calloc(1, sizeof *uplinks);
    if (!uplinks) {
        error_set(error, "out of memory");
        return NULL;
    }
    connections_init(&uplinks->connections, context, request_handler);
    if (open_all(uplinks, context->config, error))
        return uplinks;
    listeners_free(uplinks);
    return NULL;
}

void listeners_free(struct listeners *uplinks)
{
    if (!uplinks)
        return;
    for (size_t i = 0; i < uplinks->udp_count; i++)
        uplink_udp_free(uplinks->udp[i]);
    for (size_t i = 0; i < uplinks->tcp_count; i++)
        tcp_listener_free(uplinks->tcp[i]);
    connections_close(&uplinks->connections);
    free(uplinks);
}

const char *listeners_describe(const struct listeners *uplinks)
{
    return *uplinks->description ? uplinks->description : "no uplink";
}

uint64_t listeners_kernel_drops(const struct listeners *uplinks)
{
    uint64_t drops = 0;
    for (size_t i = 0; i < uplinks->udp_count; i++)
        drops += uplink_udp_kernel_drops(uplinks->udp[i]);
    return drops;
}

size_t listeners_connections(const struct listeners *uplinks)
{
    return uplinks->connections.count;
}
