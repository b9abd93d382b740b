#include "daemon/downlink/send_socket.h"

#include "daemon/downlink/interface.h"
#include "os/file.h"
#include "os/socket.h"

#include <errno.h>
#include <string.h>

_Static_assert((int)ZONES_MAX <= (int)SCHEDULER_MAX_CHANNELS, "each zone may need a socket");

static struct multicast_sender options_of(const struct config *config)
{
    return (struct multicast_sender){config_destination(config, 0)->any.sa_family,
                                     config->downlink.interface, config->downlink.source,
                                     config->downlink.ttl, config->downlink.dscp};
}

static bool fail_at_setting(const struct config *config, struct error *error)
{
    bool of_source = address_is_set(&config->downlink.source);
    return config_error_at(config, of_source ? "downlink.source" : "downlink.interface", error);
}

/* The interface that a group such as ff02::74%eth1 names and is sent on, or else 0. */
static unsigned scope_of(const struct address *group)
{
    bool scoped =
        group->any.sa_family == AF_INET6 && IN6_IS_ADDR_MC_LINKLOCAL(&group->v6.sin6_addr);
    return scoped ? group->v6.sin6_scope_id : 0;
}

/* A socket holds only so many memberships, 20 by default. Being unbound, it receives nothing. */
static bool join(struct send_socket *sockets, const struct address *group, unsigned interface)
{
    const struct address any_source = {.v6 = {0}};
    if (sockets->count > 1 &&
        (socket_join(sockets->fds[sockets->count - 1], group, &any_source, interface) ||
         errno == EADDRINUSE))
        return true;
    int fd = socket(group->any.sa_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return false;
    sockets->fds[sockets->count++] = fd;
    return socket_join(fd, group, &any_source, interface);
}

/* Linux holds back a packet with TTL 0 only if this host is a member of its group. */
static bool keep_on_host(struct send_socket *sockets, const struct config *config,
                         struct error *error)
{
    struct interface_state interface = interface_state(config->downlink.interface);
    const struct address *group;
    for (size_t i = 0; (group = config_destination(config, i)); i++) {
        unsigned scope = scope_of(group);
        if ((scope || !interface.is_loopback) &&
            !join(sockets, group, scope ? scope : interface.index)) {
            error_set(error, "cannot join %s, which keeps its packets on this host: %s",
                      address_format(group).text, strerror(errno));
            return config_error_at(config, "downlink.ttl", error);
        }
    }
    return true;
}

bool send_socket_open(struct send_socket *sockets, struct loop *loop, const struct config *config,
                      struct error *error)
{
    int fd = loop->ops->multicast_sender(loop, options_of(config), error);
    if (fd < 0)
        return fail_at_setting(config, error);
    sockets->fds[sockets->count++] = fd;
    if (config->downlink.ttl > 0 || keep_on_host(sockets, config, error))
        return true;
    send_socket_close(sockets);
    return false;
}

void send_socket_close(struct send_socket *sockets)
{
    while (sockets->count > 0)
        file_close(sockets->fds[--sockets->count]);
}

int send_socket_fd(const struct send_socket *sockets)
{
    return sockets->count > 0 ? sockets->fds[0] : -1;
}

bool send_socket_can_open(const struct config *config, struct error *error)
{
    int probe = socket_multicast_sender(options_of(config), error);
    file_close(probe);
    return probe >= 0 || fail_at_setting(config, error);
}

/* Connecting a datagram socket asks for a route and a source address. */
bool send_socket_has_route(const struct config *config, struct error *error)
{
    const struct address *group = config_destination(config, 0);
    int probe = socket_multicast_sender(options_of(config), error);
    bool routed = probe >= 0 && (connect(probe, &group->any, address_size(group)) == 0 ||
                                 error_set(error, "%s", strerror(errno)));
    file_close(probe);
    return routed;
}
