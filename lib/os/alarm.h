/* A timer that is exact to microseconds, where libevent's are up to 4 ms late. */
#pragma once

#include <event2/event.h>

struct alarm;

/* `ring` is called until the alarm is set anew. Returns NULL with errno set. */
struct alarm *alarm_new(struct event_base *base, void (*ring)(void *owner), void *owner);
void alarm_free(struct alarm *alarm);

/* To a clock_now() value, or to 0 for never. */
void alarm_set(struct alarm *alarm, double when);
