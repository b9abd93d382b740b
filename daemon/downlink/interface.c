#include "daemon/downlink/interface.h"

#include "os/file.h"

#include <linux/rtnetlink.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

enum {
    READS_AT_ONCE = 256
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

int interface_open_events(void)
{
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);
    struct sockaddr_nl groups = {.nl_family = AF_NETLINK, .nl_groups = RTMGRP_LINK};
    if (fd >= 0 && bind(fd, (struct sockaddr *)&groups, sizeof groups) == 0)
        return fd;
    file_close(fd);
    return -1;
}

void interface_discard_events(int fd)
{
    char ignored;
    for (int i = 0; i < READS_AT_ONCE && recv(fd, &ignored, 1, 0) >= 0; i++)
        continue;
}
