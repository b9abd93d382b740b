#include "uplinks.h"

#include "os/socket.h"
#include "uplink_tcp.h"
#include "uplink_udp.h"

#include <stdio.h>
#include <stdlib.h>

struct uplinks {
    struct connections connections;
    struct uplink_udp *udp[CONFIG_LISTENERS_MAX];
    struct uplink_tcp *tcp[CONFIG_LISTENERS_MAX];
    size_t udp_count;
    size_t tcp_count;
    char description[2 * CONFIG_LISTENERS_MAX * (sizeof(struct address_text) + 8)];
};

static bool adopt(struct uplinks *uplinks, int fd, int type, const struct address *address,
                  struct error *error)
{
    struct connections *connections = &uplinks->connections;
    size_t used = strlen(uplinks->description);
    sprintf(uplinks->description + used, "%s%s %s", used ? ", " : "",
            type == SOCK_DGRAM ? "UDP" : "TCP", address_format(address).text);
    const void *adopted;
    if (type == SOCK_DGRAM)
        adopted = uplinks->udp[uplinks->udp_count++] =
            uplink_udp_new(connections->context, connections->desk, fd);
    else
        adopted = uplinks->tcp[uplinks->tcp_count++] = uplink_tcp_new(connections, fd);
    return adopted || error_set(error, "out of memory");
}

static bool open_each(struct uplinks *uplinks, const struct address *addresses, size_t count,
                      int type, struct error *error)
{
    for (size_t i = 0; i < count; i++) {
        int fd = socket_listen(&addresses[i], type, error);
        if (fd < 0 || !adopt(uplinks, fd, type, &addresses[i], error))
            return config_blame(uplinks->connections.context->config,
                                type == SOCK_DGRAM ? "uplink.udp" : "uplink.tcp", error);
    }
    return true;
}

struct uplinks *uplinks_new(struct context *context, struct desk *desk, struct error *error)
{
    struct uplinks *uplinks = calloc(1, sizeof *uplinks);
    if (!uplinks) {
        error_set(error, "out of memory");
        return NULL;
    }
    uplinks->connections = (struct connections){.context = context, .desk = desk};
    const struct config *config = context->config;
    if (open_each(uplinks, config->uplink.udp.items, config->uplink.udp.count, SOCK_DGRAM, error) &&
        open_each(uplinks, config->uplink.tcp.items, config->uplink.tcp.count, SOCK_STREAM, error))
        return uplinks;
    uplinks_free(uplinks);
    return NULL;
}

void uplinks_free(struct uplinks *uplinks)
{
    if (!uplinks)
        return;
    for (size_t i = 0; i < uplinks->udp_count; i++)
        uplink_udp_free(uplinks->udp[i]);
    for (size_t i = 0; i < uplinks->tcp_count; i++)
        uplink_tcp_free(uplinks->tcp[i]);
    connections_close(&uplinks->connections);
    free(uplinks);
}

const char *uplinks_describe(const struct uplinks *uplinks)
{
    return *uplinks->description ? uplinks->description : "no uplink";
}
