/*
 * The last word on a channel's rate. Credit can be spent later than it was given, after a late
 * timer, a slow read or a stall of the process, and would then leave as a burst. So this goes by
 * when the bytes did leave: in any span of time, a channel sends at most its rate times that span
 * and GOVERNOR_SLACK, plus the packet that overdraws.
 */
#pragma once

/* Seconds. It covers the longest tick with some lateness, and stays under 2% of a second. */
#define GOVERNOR_SLACK 0.013

/* Start it zeroed, but for the rate. Times are clock_now() values. */
struct governor {
    double bytes_per_second;
    double busy_until; /* when a link of just that rate would have carried all that has left */
    double leaving;    /* bytes that the caller has queued since governor_note_left() */
};

/* How many more bytes may be queued now; 0 or less for none. */
double governor_allowance(const struct governor *governor, double now);

/* What was queued has left, at `now` or before. */
void governor_note_left(struct governor *governor, double now);
