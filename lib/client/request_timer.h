/* The uplink side of a transfer that is receiving: asking, asking again and giving up. */
#pragma once

#include "client/transfer.h"

/* Does what is due. */
void request_timer_poll(struct transfer *transfer, double now);

void request_timer_answered(struct transfer *transfer, const struct answer *answer, double now);

/* Whether the server is there, and has not yet said what comes of the request. */
bool request_timer_awaits_server(const struct transfer *transfer);
