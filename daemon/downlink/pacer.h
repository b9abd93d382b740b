/*
 * Limits a channel to its rate. Credit can be spent later than it was given, after a late
 * timer, a slow read or a stall of the process, and would then leave as a burst. So this goes by
 * when the bytes did leave: in any span of time, a channel sends at most its rate times that span
 * and PACER_SLACK, plus the packet that overdraws.
 */
#pragma once

/* Seconds. It covers the longest tick with some lateness, and stays under 2% of a second. */
#define PACER_SLACK 0.013

/* Start it zeroed, but for the rate. Times are loop_now() values. */
struct pacer {
    double bytes_per_second;
    double busy_until; /* when a link of just that rate would have carried all that has left */
    double leaving;    /* bytes that the caller has queued since pacer_note_left() */
};

/* How many more bytes may be queued now; 0 or less for none. */
double pacer_allowance(const struct pacer *pacer, double now);

/* What was queued has left, at `now` or before. */
void pacer_note_left(struct pacer *pacer, double now);
