/* What a request wants of a page that is fresh. */
#pragma once

#include "wire/uplink.h"

/* The lists are valid or empty, and are of the page's present version. */
struct page_request {
    uint32_t count;
    unsigned zone;
    uint64_t client; /* a keyed hash of its name, or 0 */
    double arrival;  /* loop_now() */
    enum want want;
    enum form form;
    bool can_leave;     /* its client may cancel it, or hold it by a lease */
    bool heard;         /* its client only overheard the page */
    bool knows_version; /* so its client keeps the page's packets without another announcement */
    bool has_heard_prefetch; /* so its client lacks only what that has yet to send */
    double round_trip;       /* seconds, or 0 */
    struct span need;
    struct span bytes;
    struct span hashes;
    struct span sums;
};

/*
 * Packets that were sent after this time have crossed the request. It errs on the late side, as a
 * client asks for a lost packet hardly more than a round trip after it was sent.
 */
static inline double page_request_crossed_since(const struct page_request *request)
{
    return request->arrival - 0.875 * request->round_trip;
}
