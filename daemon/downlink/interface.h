/* The state of the downlink's network interface. */
#pragma once

#include <event2/event.h>
#include <stdbool.h>

struct interface_state {
    unsigned index; /* 0 if there is no such interface */
    bool up;        /* and with a carrier */
    bool is_loopback;
    unsigned mtu;
};

struct interface_state interface_state(const char *name);

struct interface_watch;

/* Calls `changed` whenever some interface may have. Returns NULL with errno set. */
struct interface_watch *interface_watch_new(struct event_base *base, void (*changed)(void *arg),
                                            void *arg);
void interface_watch_free(struct interface_watch *watch);
