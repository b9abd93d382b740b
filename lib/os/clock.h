/* Time, in seconds. */
#pragma once

#include <sys/time.h>
#include <time.h>

/* Monotonic, from an arbitrary origin. */
double clock_now(void);

/* Since 1970. It can jump, so it is for labels and never for pacing. */
double clock_wall(void);

/* Negative spans become zero. */
struct timespec clock_timespec(double seconds);
struct timeval clock_timeval(double seconds);
