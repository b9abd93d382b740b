#include "os/alarm.h"

#include "os/clock.h"
#include "os/file.h"

#include <stdlib.h>
#include <sys/timerfd.h>

struct alarm {
    int fd;
    struct event *expired;
    void (*ring)(void *owner);
    void *owner;
};

/* Setting the timer also clears its expiry, so it is never read. */
static void on_expired(evutil_socket_t fd, short what, void *argument)
{
    (void)fd, (void)what;
    const struct alarm *alarm = argument;
    alarm->ring(alarm->owner);
}

struct alarm *alarm_new(struct event_base *base, void (*ring)(void *owner), void *owner)
{
    struct alarm *alarm = malloc(sizeof *alarm);
    if (!alarm)
        return NULL;
    *alarm = (struct alarm){timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC), NULL, ring,
                            owner};
    if (alarm->fd >= 0)
        alarm->expired = event_new(base, alarm->fd, EV_READ | EV_PERSIST, on_expired, alarm);
    if (alarm->expired && event_add(alarm->expired, NULL) == 0)
        return alarm;
    alarm_free(alarm);
    return NULL;
}

void alarm_free(struct alarm *alarm)
{
    if (!alarm)
        return;
    if (alarm->expired)
        event_free(alarm->expired);
    file_close(alarm->fd);
    free(alarm);
}

void alarm_set(struct alarm *alarm, double when)
{
    timerfd_settime(alarm->fd, TFD_TIMER_ABSTIME,
                    &(struct itimerspec){.it_value = clock_timespec(when)}, NULL);
}
