/* One pass over a page that the scheduler did not choose, on one channel, at that channel's
 * expense. */
#pragma once

#include "daemon/broadcast/broadcaster_internal.h"

struct solo {
    struct page *page; /* NULL when there is none */
    unsigned zone;
    uint32_t toi;
    uint16_t parity_share;
    uint32_t position;
    unsigned restarts;
    double looks_until;   /* 0 before the first try */
    double stalled_since; /* 0 while its bytes are at hand */
    uint32_t since_announcement;
    uint64_t channel_bytes; /* after its last packet, to tell whether anything came between */
};

void solo_begin(struct solo *solo, struct page *page, unsigned zone);

enum solo_progress {
    SOLO_UNDER_WAY,
    SOLO_DONE,
    SOLO_ABANDONED, /* the page changes faster than it can be sent, or cannot be read */
};

/*
 * Sends until `*budget` is used up, the page's bytes are not at hand, or the pass is over. A page
 * that changes starts again.
 */
enum solo_progress solo_send(struct broadcaster *broadcaster, struct solo *solo, unsigned channel,
                             double *budget);

/* What a channel will have to spend in a tick of `slots`, before the scheduler has its turn. */
double solo_budget(const struct broadcaster *broadcaster, unsigned channel, double slots);
