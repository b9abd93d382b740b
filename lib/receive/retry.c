#include "receive/retry.h"

#include <math.h>

#define FIRST_TIMEOUT 0.25
#define LONGEST_TIMEOUT 10.0
#define BACKOFF 1.5
#define QUEUE_TIMEOUT 0.5
#define SHORTEST_SILENCE 0.1 /* that means a broadcast has stopped */
#define SMALLEST_GAP 0.005

void retry_asked(struct retry *retry, double now, double round_trip, double random)
{
    double in_flight = 1.5 * (round_trip > 0 ? round_trip : RETRY_ASSUMED_ROUND_TRIP);
    double timeout = fmin(FIRST_TIMEOUT * pow(BACKOFF, retry->attempts++), LONGEST_TIMEOUT);
    retry->jitter = 1 + random / 2;
    retry->earliest = now + in_flight;
    retry->due = retry->earliest + timeout * retry->jitter;
}

void retry_answered(struct retry *retry, double now)
{
    if (retry->attempts > 0)
        retry->due = fmax(retry->due, now + QUEUE_TIMEOUT * retry->jitter);
}

void retry_progressed(struct retry *retry, double now)
{
    /* The estimate grows slowly, so that it learns a slow link but not a pause. */
    retry->packet_gap = fmin(now - retry->progressed_at, 2 * fmax(retry->packet_gap, SMALLEST_GAP));
    retry->progressed_at = now;
    retry->attempts = 0;
    double silence = fmax(SHORTEST_SILENCE, 4 * retry->packet_gap);
    retry->due = fmax(retry->earliest, now + silence * fmax(retry->jitter, 1));
}
