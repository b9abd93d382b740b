/* The state of the downlink's network interface. */
#pragma once

#include <stdbool.h>

struct interface_state {
    unsigned index; /* 0 if there is no such interface */
    bool up;        /* and with a carrier */
    bool is_loopback;
    unsigned mtu;
};

struct interface_state interface_state(const char *name);

/* A socket that is readable whenever some interface may have changed; -1 with errno set. */
int interface_open_events(void);
void interface_discard_events(int fd);
