/*
 * Hosts with scripted event loops, on one virtual clock and joined by scripted links. Time passes
 * only while every host is idle, so work takes none, and a run is the same each time. UDP only.
 */
#pragma once

#include "os/loop.h"
#include "util/prng.h"

#define NETWORK_START 1000.0 /* the clock at first */
#define NETWORK_EPOCH 1.6e9  /* what the wall clock is ahead of it */

/* Between a host and all others, in both directions. Zeroed, it is perfect. */
struct host_link {
    double delay;      /* seconds */
    double jitter;     /* up to this much more, which reorders packets */
    double loss;       /* the chance for each packet */
    double duplicates; /* likewise */
    bool down;         /* nothing passes, and nobody is told */
    bool no_uplink;    /* what it sends is lost */
    bool no_answers;   /* multicast arrives, and no other packet does */
};

struct host {
    struct loop loop;

    /* A test may change these at any time. */
    struct host_link link;
    bool no_carrier;      /* multicast fails with ENETDOWN */
    double stalled_until; /* its loop does not run, and packets wait in its sockets */
    double stall_in_send; /* the next send takes this many seconds before the packets leave */

    uint64_t wake_ups; /* by timers */
    uint64_t joins;    /* of multicast groups */

    struct virtual_network *network;
    struct address address;
    double wake_at;
    bool has_input;
    TAILQ_ENTRY(host) in_network;
};

struct datagram {
    struct host *sender; /* NULL for one that a test made up */
    struct address from;
    struct address to;
    size_t size;
    const uint8_t *bytes;
};

struct network_hooks {
    /* Sees each datagram as it leaves. */
    void (*sent)(void *arg, const struct datagram *datagram);
    /* Whether something outside the network has been at work, so that time may not pass yet. */
    bool (*is_busy)(void *arg);
    void *arg;
};

struct virtual_network *network_new(uint64_t seed, const struct network_hooks *hooks);

/* Whatever runs on its hosts must be gone. */
void network_free(struct virtual_network *network);

/* The hosts are 192.0.2.1, 192.0.2.2 and so on. */
struct host *network_add_host(struct virtual_network *network);

double network_now(const struct virtual_network *network);
void network_send(struct virtual_network *network, const struct datagram *datagram);

/* Runs all that is due up to `time`, and sets the clock to it. */
void network_run_until(struct virtual_network *network, double time);
