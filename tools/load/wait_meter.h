/*
 * Works out from the downlink alone how long requests waited. A request is served once a whole
 * page's worth of symbols has followed the first announcement after it.
 */
#pragma once

#include "trace/traffic.h"
#include "util/histogram.h"
#include "wire/packet.h"

enum {
    WAIT_METER_WAITING_MAX = 1 << 24 /* requests; later ones are sent but not tracked */
};

struct wait_meter;

/* Pages are numbered as in the traffic. NULL when out of memory. */
struct wait_meter *wait_meter_new(const struct traffic *traffic);
void wait_meter_free(struct wait_meter *wait_meter);

void wait_meter_note_request(struct wait_meter *wait_meter, uint32_t page, double now);

/* The server will not send this page, so nobody waits for it. */
void wait_meter_give_up(struct wait_meter *wait_meter, uint32_t page);

void wait_meter_note_packet(struct wait_meter *wait_meter, const struct packet *packet, double now);

uint64_t wait_meter_waiting(const struct wait_meter *wait_meter);

/* Of the requests that were served, in seconds. */
const struct histogram *wait_meter_waits(const struct wait_meter *wait_meter);
