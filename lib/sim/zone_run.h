/*
 * Runs the daemon's zone layer in virtual time, until every request is served. The link is the
 * textbook one: a page takes whole slots, and nothing else takes any. Rates are learned.
 */
#pragma once

#include "schedule/zones.h"
#include "util/error.h"

struct zone_run {
    unsigned zones;      /* 1 to ZONES_MAX */
    unsigned channels;   /* 1 to SCHEDULER_MAX_CHANNELS */
    double connectivity; /* the part of the time that a link is up; above 0 */
    double link_hold;    /* mean slots between draws of a link's state; at least 1 */
    uint32_t pages;      /* in each zone, with Zipf popularity */
    uint32_t page_slots; /* sizes run from 1 to this, evenly on a logarithmic scale */
    double load;         /* requests a slot, in all zones together */
    double skew;         /* the n-th zone's part of them goes with n^-skew */
    double max_wait;     /* slots; 0 for no guard */
    double slots;        /* during which requests arrive */
    uint64_t seed;       /* gives every policy the same sizes, links and requests */
    enum zone_policy policy;
    bool fixed_plan; /* in slot t, channel c may serve only zone (t * channels + c) mod zones */
};

/* Waits are in slots, to the end of the page's last. */
struct zone_result {
    uint64_t requests; /* at least 1 */
    double mean_wait;
    double worst_zone_wait; /* the highest of the zones' means */
    double max_wait;
};

/* Fails on a run that has no request or whose queues take too long to drain, or out of memory. */
bool zone_run_simulate(const struct zone_run *run, struct zone_result *result, struct error *error);
