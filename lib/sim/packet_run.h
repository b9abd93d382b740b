/*
 * The model of Al-Zubaidy, Lambadaris and Viniotis. In each slot, links between servers and queues
 * are drawn anew, each server takes at most one packet from a queue that it reaches, and then
 * packets arrive.
 */
#pragma once

#include "schedule/balance.h"

struct packet_run {
    unsigned queues;     /* 1 to MATCHING_MAX */
    unsigned servers;    /* likewise */
    double connectivity; /* the chance that a link is up */
    double load;         /* mean packets for each queue in a slot; at most packet_run_most_load() */
    unsigned batch;      /* packets arrive 1 to this many at a time, each size as likely */
    uint64_t slots;      /* at least 1 */
    uint64_t seed;       /* gives every rule the same links and arrivals */
};

/* The load at which a batch arrives in every slot. */
double packet_run_most_load(const struct packet_run *run);

/* No rule is stable above this load: K (1 - (1 - p)^L) / L. */
double packet_run_capacity(const struct packet_run *run);

/* The mean of the packets in all queues at the start of a slot. Queues start empty. */
double packet_run_occupancy(const struct packet_run *run, enum balance_rule rule);
