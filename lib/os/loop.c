#include "os/loop.h"

#include "os/file.h"

#include <math.h>

struct event *loop_watch(struct loop *loop, int fd, event_callback_fn on_readable, void *arg)
{
    struct event *watch =
        fd < 0 ? NULL : event_new(loop->base, fd, EV_READ | EV_PERSIST, on_readable, arg);
    if (watch && event_add(watch, NULL) == 0)
        return watch;
    if (watch)
        event_free(watch);
    file_close(fd);
    return NULL;
}

void loop_unwatch(struct event *watch)
{
    if (!watch)
        return;
    int fd = event_get_fd(watch);
    event_free(watch);
    file_close(fd);
}

void loop_run_timers(struct loop *loop)
{
    double now = loop_now(loop);
    struct timer *first;
    loop->turn++;
    loop->in_turn = true;
    while ((first = TAILQ_FIRST(&loop->timers)) && first->due <= now && first->turn != loop->turn) {
        timer_stop(first);
        first->fire(first->arg);
    }
    loop->in_turn = false;
    loop->ops->wake_at(loop, first ? first->due : INFINITY);
}

void timer_start(struct timer *timer, double seconds)
{
    timer_start_at(timer, loop_now(timer->loop) + fmax(seconds, 0));
}

/* A list will do: timers are few, or else have one duration and so go to its end. */
void timer_start_at(struct timer *timer, double when)
{
    struct loop *loop = timer->loop;
    timer_stop(timer);
    timer->pending = true;
    timer->due = when;
    timer->turn = loop->turn;
    struct timer *next = TAILQ_FIRST(&loop->timers);
    if (!next || TAILQ_LAST(&loop->timers, timer_list)->due <= when) {
        TAILQ_INSERT_TAIL(&loop->timers, timer, link);
    } else {
        while (next->due <= when)
            next = TAILQ_NEXT(next, link);
        TAILQ_INSERT_BEFORE(next, timer, link);
    }
    if (timer == TAILQ_FIRST(&loop->timers) && !loop->in_turn)
        loop->ops->wake_at(loop, when);
}

void timer_stop(struct timer *timer)
{
    if (timer->pending)
        TAILQ_REMOVE(&timer->loop->timers, timer, link);
    timer->pending = false;
}
