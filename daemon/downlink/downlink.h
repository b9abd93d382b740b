/* The channels, as a place to put packets. It notices when the link goes and returns. */
#pragma once

#include "daemon/core/context.h"

struct downlink;

/* `on_up` is called when the link is up again. Returns NULL with errno set. */
struct downlink *downlink_new(struct context *context, void (*on_up)(void *arg), void *arg);
void downlink_free(struct downlink *downlink);

/* A config applies in two steps: what can fail, and the rest once the context has it. */
bool downlink_prepare(struct downlink *downlink, const struct config *config, struct error *error);
void downlink_reconfigure(struct downlink *downlink);

/* Paces the channels at the context's rates from now on. */
void downlink_follow_rates(struct downlink *downlink);

/* While it is not, nothing should be sent, so that requests keep waiting. */
bool downlink_is_up(const struct downlink *downlink);

/* The bytes that a channel may send at `now`, by loop_now(), and keep to its rate. */
double downlink_allowance(const struct downlink *downlink, unsigned channel, double now);

/* Room for the next packet's payload, if that has no place of its own. */
uint8_t *downlink_scratch(struct downlink *downlink);

/*
 * Fills in the counter and the TSI, and queues the packet; its payload must stay until the next
 * flush. Returns its size on the air.
 */
size_t downlink_send(struct downlink *downlink, unsigned channel, unsigned zone,
                     struct packet *packet);
void downlink_flush(struct downlink *downlink);
