/* A timer that is exact to microseconds, where libevent's are up to 4 ms late. */
#pragma once

#include <event2/event.h>

struct precise_timer;

/* `ring` is called until the alarm is set anew. Returns NULL with errno set. */
struct precise_timer *precise_timer_new(struct event_base *base, void (*ring)(void *owner),
                                        void *owner);
void precise_timer_free(struct precise_timer *alarm);

/* To a clock_now() value, or to 0 for never. */
void precise_timer_set(struct precise_timer *alarm, double when);
