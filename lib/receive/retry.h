/* When to ask again. Times are in seconds, and `round_trip` is 0 while it is unknown. */
#pragma once

#define RETRY_ASSUMED_ROUND_TRIP 0.6 /* a geostationary satellite's */

/* Zeroed, it is due at once. */
struct retry {
    double due;
    unsigned attempts; /* since the last progress */
    double jitter;
    double earliest; /* before this, the last request cannot have had any effect */
    double progressed_at;
    double packet_gap;
};

/* A request went out. `random`, in [0, 1), keeps a crowd from asking in step. */
void retry_asked(struct retry *retry, double now, double round_trip, double random);

/* The server accepted it, so the page is on its way. */
void retry_answered(struct retry *retry, double now);

/* A missing symbol arrived. While that goes on there is no need to ask, answered or not. */
void retry_progressed(struct retry *retry, double now);
