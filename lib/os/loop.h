/*
 * An event loop: the clock, timers, datagram sockets and random numbers that the daemon and the
 * client run on. Programs use system_loop_new(), and tests a scripted one. Times are in seconds.
 */
#pragma once

#include "os/socket.h"

#include <event2/event.h>
#include <sys/queue.h>

struct loop;

struct loop_ops {
    /* Monotonic and above 0; and since 1970. Workers may call these two. */
    double (*now)(const struct loop *loop);
    double (*wall)(const struct loop *loop);
    uint64_t (*random)(struct loop *loop);
    /* Has loop_run_timers() called at `when`, or never for INFINITY, in place of the last time. */
    void (*wake_at)(struct loop *loop, double when);

    /* As in socket.h. The descriptors are watched, read, written and closed as usual, ... */
    int (*listen)(struct loop *loop, const struct address *address, int type, struct error *error);
    int (*connect)(struct loop *loop, const struct address *address, int type, struct error *error);
    int (*multicast_sender)(struct loop *loop, struct multicast_sender sender, struct error *error);
    int (*multicast_receiver)(struct loop *loop, const struct address *group,
                              const struct address *source, const char *interface,
                              struct error *error);
    /* ... but for datagrams with a peer's address, which take these for sendmmsg and recvmmsg. */
    int (*send)(struct loop *loop, int fd, struct mmsghdr *messages, unsigned count);
    int (*receive)(struct loop *loop, int fd, struct mmsghdr *messages, unsigned count);

    bool single_threaded; /* thread pools run their jobs on the loop, so in a repeatable order */
};

struct loop {
    const struct loop_ops *ops;
    struct event_base *base; /* for descriptors and signals; its own timeouts keep real time */
    TAILQ_HEAD(timer_list, timer) timers; /* the earliest first */
    uint64_t turn;                        /* counts the calls of loop_run_timers() */
    bool in_turn;
};

static inline double loop_now(const struct loop *loop)
{
    return loop->ops->now(loop);
}

static inline double loop_wall(const struct loop *loop)
{
    return loop->ops->wall(loop);
}

static inline uint64_t loop_random(struct loop *loop)
{
    return loop->ops->random(loop);
}

/* Uniform in [0, 1). */
static inline double loop_random_fraction(struct loop *loop)
{
    return (double)(loop_random(loop) >> 11) * 0x1p-53;
}

/* Takes over `fd`, which may be -1, until loop_unwatch(). Returns NULL with errno set. */
struct event *loop_watch(struct loop *loop, int fd, event_callback_fn on_readable, void *arg);
void loop_unwatch(struct event *watch);

/* For implementations: fires the timers that are due. Those that they start wait for the next. */
void loop_run_timers(struct loop *loop);

/* Fires once for each start, exact to microseconds. Stop it before its memory goes. */
struct timer {
    struct loop *loop;
    void (*fire)(void *arg);
    void *arg;
    bool pending;
    double due;
    uint64_t turn; /* in which it was started */
    TAILQ_ENTRY(timer) link;
};

static inline struct timer timer_make(struct loop *loop, void (*fire)(void *arg), void *arg)
{
    return (struct timer){.loop = loop, .fire = fire, .arg = arg};
}

/* These replace an earlier start. After 0 seconds, it fires once all else that is ready has run. */
void timer_start(struct timer *timer, double seconds);
void timer_start_at(struct timer *timer, double when);

/* Harmless if it is not pending, or is zeroed. */
void timer_stop(struct timer *timer);
