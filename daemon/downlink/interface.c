#include "daemon/downlink/interface.h"

#include "os/file.h"

#include <linux/rtnetlink.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

enum {
    READS_AT_ONCE = 256
};

struct interface_watch {
    int fd;
    struct event *readable;
    void (*changed)(void *arg);
    void *arg;
};

struct interface_state interface_state(const char *name)
{
    struct interface_state state = {.index = if_nametoindex(name)};
    struct ifreq request = {0};
    snprintf(request.ifr_name, sizeof request.ifr_name, "%s", name);
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (ioctl(fd, SIOCGIFFLAGS, &request) == 0) {
        state.up = request.ifr_flags & IFF_UP && request.ifr_flags & IFF_RUNNING;
        state.is_loopback = request.ifr_flags & IFF_LOOPBACK;
    }
    if (ioctl(fd, SIOCGIFMTU, &request) == 0)
        state.mtu = (unsigned)request.ifr_mtu;
    file_close(fd);
    return state;
}

static void on_readable(evutil_socket_t fd, short what, void *arg)
{
    (void)what;
    struct interface_watch *watch = arg;
    char ignored;
    for (int i = 0; i < READS_AT_ONCE && recv(fd, &ignored, 1, 0) >= 0; i++)
        continue;
    watch->changed(watch->arg);
}

struct interface_watch *interface_watch_new(struct event_base *base, void (*changed)(void *arg),
                                            void *arg)
{
    struct interface_watch *watch = malloc(sizeof *watch);
    if (!watch)
        return NULL;
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
    *watch = (struct interface_watch){.fd = fd, .changed = changed, .arg = arg};
    struct sockaddr_nl groups = {.nl_family = AF_NETLINK, .nl_groups = RTMGRP_LINK};
    if (fd >= 0 && bind(fd, (struct sockaddr *)&groups, sizeof groups) == 0)
        watch->readable = event_new(base, fd, EV_READ | EV_PERSIST, on_readable, watch);
    if (watch->readable && event_add(watch->readable, NULL) == 0)
        return watch;
    interface_watch_free(watch);
    return NULL;
}

void interface_watch_free(struct interface_watch *watch)
{
    if (!watch)
        return;
    if (watch->readable)
        event_free(watch->readable);
    file_close(watch->fd);
    free(watch);
}
