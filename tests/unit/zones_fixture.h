/* A zone layer on a mock link, which checks every burst against the links and keeps a record. */
#pragma once

#include "schedule/zones.h"

enum {
    NET_PAGES = 8,
    NET_PACKET = 1000, /* bytes */
    NET_ANNOUNCEMENT = 100,
};

struct net_page {
    struct queue queue;
    unsigned zone;
    bool missing; /* its bytes are not at hand */
    unsigned announcements;
    uint64_t served;
};

struct net {
    struct zones *zones;
    struct scheduler_settings settings;
    double now;
    struct net_page pages[ZONES_MAX][NET_PAGES];
    uint64_t usable[ZONES_MAX]; /* the links that have been up since the slot began */
    const struct net_page *heard[ZONES_MAX][SCHEDULER_MAX_CHANNELS]; /* announced last */
    double bytes[SCHEDULER_MAX_CHANNELS];
};

/* Each test has a process, and so a net, of its own. */
extern struct net net;
extern const struct scheduler_hooks net_hooks;

/* Zones are linked to every channel. Left at 0, a channel's rate is one packet a slot. */
void net_start(unsigned zones, enum zone_policy policy, struct scheduler_settings settings);
void net_stop(void);

void net_add(unsigned zone);
void net_link(unsigned zone, uint64_t channels);

/* Asks for a page, which has so many packets from now on. */
void net_request(unsigned zone, unsigned page, uint32_t packets, uint32_t count);

void net_begin_slot(void);
void net_spend(double slots);
void net_run(unsigned slots);

uint64_t net_sent(unsigned zone, unsigned page);
