#include "os/precise_timer.h"

#include "os/clock.h"
#include "os/file.h"

#include <stdlib.h>
#include <sys/timerfd.h>

struct precise_timer {
    int fd;
    struct event *expired;
    void (*ring)(void *owner);
    void *owner;
};

/* Setting the timer also clears its expiry, so it is never read. */
static void on_expired(evutil_socket_t fd, short what, void *argument)
{
    (void)fd, (void)what;
    const struct precise_timer *alarm = argument;
    alarm->ring(alarm->owner);
}

struct precise_timer *precise_timer_new(struct event_base *base, void (*ring)(void *owner),
                                        void *owner)
{
    struct precise_timer *alarm = malloc(sizeof *alarm);
    if (!alarm)
        return NULL;
    *alarm = (struct precise_timer){timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC),
                                    NULL, ring, owner};
    if (alarm->fd >= 0)
        alarm->expired = event_new(base, alarm->fd, EV_READ | EV_PERSIST, on_expired, alarm);
    if (alarm->expired && event_add(alarm->expired, NULL) == 0)
        return alarm;
    precise_timer_free(alarm);
    return NULL;
}

void precise_timer_free(struct precise_timer *alarm)
{
    if (!alarm)
        return;
    if (alarm->expired)
        event_free(alarm->expired);
    file_close(alarm->fd);
    free(alarm);
}

void precise_timer_set(struct precise_timer *alarm, double when)
{
    timerfd_settime(alarm->fd, TFD_TIMER_ABSTIME,
                    &(struct itimerspec){.it_value = clock_timespec(when)}, NULL);
}
