/* The downlink of a simulation: what it carries, and what a page costs on it. */
#pragma once

#include "config/config.h"

/*
 * With a configuration, this is the daemon's downlink, headers and all. Without, it is the
 * textbook model: a page takes whole slots, and nothing else takes any.
 */
struct link {
    const struct config *config;
    struct scheduler_settings settings;
    double slot;       /* seconds */
    unsigned ticks;    /* in a slot */
    double wait_after; /* slots from the sending of a page's last packet to the end of the wait */
};

/* In both, `speed` multiplies the rate of every channel. The config must outlive the link. */
struct link link_of_config(const struct config *config, double speed);
struct link link_of_textbook(unsigned channels, double slot, double slot_bytes, double speed);

/* Of all channels together, in bit/s. */
double link_rate(const struct link *link);

/* The size of a page that just fills one packet, or one slot of the textbook model. */
uint64_t link_packet_size(const struct link *link);

/* Returns false if the page is too large. */
bool link_params(const struct link *link, const char *name, uint64_t size,
                 struct queue_params *params);

/* What the daemon would send of a burst, for a page of this size and these params. */
struct burst_result link_send(const struct link *link, uint64_t size,
                              const struct queue_params *params, const struct burst *burst);
