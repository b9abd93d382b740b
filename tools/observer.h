/*
 * Works out from the downlink alone how long requests waited. A request is served once a whole
 * page's worth of symbols has followed the first announcement after it.
 */
#pragma once

#include "wire/packet.h"

enum {
    OBSERVER_WAITING_MAX = 1 << 24
}; /* requests; later ones are sent but not followed */

struct observer;

/* Pages are numbered by their place in `names`, which must outlive it. NULL when out of memory. */
struct observer *observer_new(char *const *names, uint32_t count);
void observer_free(struct observer *observer);

void observer_asked(struct observer *observer, uint32_t page, double now);

/* The server will not send this page, so nobody waits for it. */
void observer_give_up(struct observer *observer, uint32_t page);

void observer_heard(struct observer *observer, const struct packet *packet, double now);

uint64_t observer_waiting(const struct observer *observer);

/* In seconds. The 99th percentile is exact to 1%. */
struct observed {
    uint64_t served;
    double mean_wait;
    double p99_wait;
    double max_wait;
};

struct observed observer_result(const struct observer *observer);
