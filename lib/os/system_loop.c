#include "os/system_loop.h"

#include "os/clock.h"
#include "util/entropy.h"

#include <math.h>
#include <stdlib.h>
#include <sys/timerfd.h>

struct system_loop {
    struct loop loop;
    int timer_fd; /* libevent's own timers are up to 4 ms late */
    struct event *expired;
    struct event *at_once; /* spares the kernel's timer what is due already */
};

static double now(const struct loop *loop)
{
    (void)loop;
    return clock_now();
}

static double wall(const struct loop *loop)
{
    (void)loop;
    return clock_wall();
}

static uint64_t random_bits(struct loop *loop)
{
    (void)loop;
    return entropy_u64();
}

/* Setting the descriptor also clears its expiry, so it is never read. */
static void wake_at(struct loop *loop, double when)
{
    struct system_loop *system = (struct system_loop *)loop;
    struct itimerspec time = {.it_value = clock_timespec(isfinite(when) ? when : 0)};
    if (when > clock_now() || evtimer_add(system->at_once, &(struct timeval){0}) != 0)
        timerfd_settime(system->timer_fd, TFD_TIMER_ABSTIME, &time, NULL);
}

static int listen_on(struct loop *loop, const struct address *address, int type,
                     struct error *error)
{
    (void)loop;
    return socket_listen(address, type, error);
}

static int connect_to(struct loop *loop, const struct address *address, int type,
                      struct error *error)
{
    (void)loop;
    return socket_connect(address, type, error);
}

static int open_sender(struct loop *loop, struct multicast_sender sender, struct error *error)
{
    (void)loop;
    return socket_multicast_sender(sender, error);
}

static int open_receiver(struct loop *loop, const struct address *group,
                         const struct address *source, const char *interface, struct error *error)
{
    (void)loop;
    return socket_multicast_receiver(group, source, interface, error);
}

static int send_messages(struct loop *loop, int fd, struct mmsghdr *messages, unsigned count)
{
    (void)loop;
    return sendmmsg(fd, messages, count, 0);
}

static int receive_messages(struct loop *loop, int fd, struct mmsghdr *messages, unsigned count)
{
    (void)loop;
    return recvmmsg(fd, messages, count, MSG_DONTWAIT, NULL);
}

static const struct loop_ops ops = {
    .now = now,
    .wall = wall,
    .random = random_bits,
    .wake_at = wake_at,
    .listen = listen_on,
    .connect = connect_to,
    .multicast_sender = open_sender,
    .multicast_receiver = open_receiver,
    .send = send_messages,
    .receive = receive_messages,
};

static void on_wake(evutil_socket_t fd, short what, void *loop)
{
    (void)fd, (void)what;
    loop_run_timers(loop);
}

struct loop *system_loop_new(void)
{
    struct system_loop *system = calloc(1, sizeof *system);
    if (!system)
        return NULL;
    struct loop *loop = &system->loop;
    *loop = (struct loop){.ops = &ops, .base = event_base_new()};
    TAILQ_INIT(&loop->timers);
    if (loop->base) {
        system->timer_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
        system->expired = loop_watch(loop, system->timer_fd, on_wake, loop);
        system->at_once = evtimer_new(loop->base, on_wake, loop);
    }
    if (system->expired && system->at_once)
        return loop;
    system_loop_free(loop);
    return NULL;
}

void system_loop_free(struct loop *loop)
{
    struct system_loop *system = (struct system_loop *)loop;
    if (!system)
        return;
    loop_unwatch(system->expired);
    if (system->at_once)
        event_free(system->at_once);
    if (loop->base)
        event_base_free(loop->base);
    free(system);
}
