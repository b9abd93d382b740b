#include "os/socket.h"

#include "os/file.h"

#include <errno.h>
#include <ifaddrs.h>
#include <linux/sock_diag.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

enum {
    SEND_BUFFER = 4 * 1024 * 1024
};

bool socket_set(int fd, int level, int option, int value)
{
    return setsockopt(fd, level, option, &value, sizeof value) == 0;
}

static int open_socket(int family, int type)
{
    return socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

static int fail(int fd, const char *action, const char *object, struct error *error)
{
    error_set(error, "cannot %s %s: %s", action, object, strerror(errno));
    file_close(fd);
    return -1;
}

unsigned socket_find_interface(const char *name, struct error *error)
{
    unsigned index = if_nametoindex(name);
    if (index == 0)
        error_set(error, "no interface is named \"%s\"; `ip link` lists them", name);
    return index;
}

static int open_bound(const struct address *address, int type, bool listening, struct error *error)
{
    int family = address->any.sa_family;
    bool stream = type == SOCK_STREAM;
    int fd = open_socket(family, type);
    if (fd >= 0 && (family != AF_INET6 || socket_set(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1)) &&
        (!stream || socket_set(fd, SOL_SOCKET, SO_REUSEADDR, 1)) &&
        bind(fd, &address->any, address_size(address)) == 0 &&
        (!listening || listen(fd, SOMAXCONN) == 0))
        return fd;
    return fail(fd, stream ? "listen on TCP" : "listen on UDP", address_format(address).text,
                error);
}

int socket_listen(const struct address *address, int type, struct error *error)
{
    return open_bound(address, type, type == SOCK_STREAM, error);
}

bool socket_can_listen(const struct address *address, int type, struct error *error)
{
    int fd = open_bound(address, type, false, error);
    file_close(fd);
    return fd >= 0;
}

int socket_connect(const struct address *address, int type, struct error *error)
{
    int fd = open_socket(address->any.sa_family, type);
    if (fd >= 0 && (type != SOCK_STREAM || socket_set(fd, IPPROTO_TCP, TCP_NODELAY, 1)) &&
        (connect(fd, &address->any, address_size(address)) == 0 || errno == EINPROGRESS))
        return fd;
    return fail(fd, "reach", address_format(address).text, error);
}

int socket_grow_receive_buffer(int fd, int bytes)
{
    if (!socket_set(fd, SOL_SOCKET, SO_RCVBUFFORCE, bytes))
        socket_set(fd, SOL_SOCKET, SO_RCVBUF, bytes);
    int granted = 0;
    socklen_t size = sizeof granted;
    getsockopt(fd, SOL_SOCKET, SO_RCVBUF, &granted, &size);
    return granted / 2; /* the kernel doubles it for its own bookkeeping */
}

static uint32_t read_counter(int fd, int which)
{
    uint32_t counters[SK_MEMINFO_VARS] = {0};
    socklen_t size = sizeof counters;
    getsockopt(fd, SOL_SOCKET, SO_MEMINFO, counters, &size);
    return counters[which];
}

uint32_t socket_drops(int fd)
{
    return read_counter(fd, SK_MEMINFO_DROPS);
}

uint32_t socket_unread_bytes(int fd)
{
    return read_counter(fd, SK_MEMINFO_RMEM_ALLOC);
}

static bool set_multicast_v4(int fd, int interface, int ttl, int traffic_class)
{
    struct ip_mreqn through = {.imr_ifindex = interface};
    return setsockopt(fd, IPPROTO_IP, IP_MULTICAST_IF, &through, sizeof through) == 0 &&
           socket_set(fd, IPPROTO_IP, IP_MULTICAST_TTL, ttl) &&
           socket_set(fd, IPPROTO_IP, IP_TOS, traffic_class) &&
           socket_set(fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO);
}

static bool set_multicast_v6(int fd, int interface, int ttl, int traffic_class)
{
    return socket_set(fd, IPPROTO_IPV6, IPV6_MULTICAST_IF, interface) &&
           socket_set(fd, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, ttl) &&
           socket_set(fd, IPPROTO_IPV6, IPV6_TCLASS, traffic_class) &&
           socket_set(fd, IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_DO);
}

int socket_multicast_sender(struct multicast_sender sender, struct error *error)
{
    int family = sender.family;
    unsigned interface = socket_find_interface(sender.interface, error);
    if (interface == 0)
        return -1;
    int fd = open_socket(family, SOCK_DGRAM);
    if (fd < 0 || !(family == AF_INET6 ? set_multicast_v6 : set_multicast_v4)(
                      fd, (int)interface, (int)sender.ttl, (int)sender.dscp << 2))
        return fail(fd, "send multicast on", sender.interface, error);
    struct address source = sender.source;
    if (family == AF_INET6)
        source.v6.sin6_scope_id = interface;
    if (address_is_set(&source) && bind(fd, &source.any, address_size(&source)) != 0)
        return fail(fd, "send from", address_format(&source).text, error);
    if (!socket_set(fd, SOL_SOCKET, SO_SNDBUFFORCE, SEND_BUFFER))
        socket_set(fd, SOL_SOCKET, SO_SNDBUF, SEND_BUFFER);
    return fd;
}

bool socket_join(int fd, const struct address *group, const struct address *source,
                 unsigned interface)
{
    int level = group->any.sa_family == AF_INET6 ? IPPROTO_IPV6 : IPPROTO_IP;
    if (!address_is_set(source)) {
        struct group_req request = {.gr_interface = interface};
        memcpy(&request.gr_group, group, sizeof *group);
        return setsockopt(fd, level, MCAST_JOIN_GROUP, &request, sizeof request) == 0;
    }
    struct group_source_req request = {.gsr_interface = interface};
    memcpy(&request.gsr_group, group, sizeof *group);
    memcpy(&request.gsr_source, source, sizeof *source);
    return setsockopt(fd, level, MCAST_JOIN_SOURCE_GROUP, &request, sizeof request) == 0;
}

int socket_multicast_receiver(const struct address *group, const struct address *source,
                              const char *interface, struct error *error)
{
    unsigned index = socket_find_interface(interface, error);
    if (index == 0)
        return -1;
    struct address bound = *group;
    bool v6 = group->any.sa_family == AF_INET6;
    int level = v6 ? IPPROTO_IPV6 : IPPROTO_IP;
    int fd = open_socket(group->any.sa_family, SOCK_DGRAM);
    if (v6) {
        /* IPv6 memberships do not filter by interface. This needs Linux 5.7, or privilege. */
        socket_set(fd, SOL_SOCKET, SO_BINDTOIFINDEX, (int)index);
        bound.v6.sin6_scope_id = index;
    }
    if (fd >= 0 && socket_set(fd, SOL_SOCKET, SO_REUSEADDR, 1) &&
        socket_set(fd, level, v6 ? IPV6_MULTICAST_ALL : IP_MULTICAST_ALL, 0) &&
        bind(fd, &bound.any, address_size(&bound)) == 0 && socket_join(fd, group, source, index))
        return fd;
    return fail(fd, "join", address_format(group).text, error);
}

bool socket_interface_towards(const struct address *destination, char name[IF_NAMESIZE],
                              struct error *error)
{
    int fd = socket_connect(destination, SOCK_DGRAM, error);
    if (fd < 0)
        return false;
    struct address local = {.v6 = {0}};
    socklen_t size = sizeof local;
    struct ifaddrs *all = NULL;
    bool listed = getsockname(fd, &local.any, &size) == 0 && getifaddrs(&all) == 0;
    file_close(fd);
    *name = '\0';
    for (const struct ifaddrs *each = all; listed && each && !*name; each = each->ifa_next) {
        if (!each->ifa_addr || each->ifa_addr->sa_family != local.any.sa_family)
            continue;
        struct address own;
        memcpy(&own, each->ifa_addr, size);
        /* An alias such as eth0:1 is an address of eth0. */
        if (address_same_host(&own, &local))
            snprintf(name, IF_NAMESIZE, "%.*s", (int)strcspn(each->ifa_name, ":"), each->ifa_name);
    }
    freeifaddrs(all);
    return *name || error_set(error, "cannot tell which interface leads to %s; name one",
                              address_format(destination).text);
}

uint64_t socket_raise_limit(void)
{
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    struct rlimit raised = {limit.rlim_max, limit.rlim_max};
    return setrlimit(RLIMIT_NOFILE, &raised) == 0 ? limit.rlim_max : limit.rlim_cur;
}

static void resume_listener(evutil_socket_t fd, short what, void *listener)
{
    (void)fd, (void)what;
    evconnlistener_enable(listener);
}

void socket_pause_listener(struct evconnlistener *listener, void *unused)
{
    (void)unused;
    const struct timeval pause = {.tv_usec = 100000};
    if (event_base_once(evconnlistener_get_base(listener), -1, EV_TIMEOUT, resume_listener,
                        listener, &pause) == 0)
        evconnlistener_disable(listener);
}
