/* Ticks on a fixed grid, so that lateness never adds up. It runs only while there is work. */
#pragma once

#include "daemon/core/context.h"

struct tick {
    bool begins_slot;
    double slots; /* of airtime to spend */
    double now;   /* loop_now() */
};

/* Returns whether there is still work, and so a need for the next tick. */
typedef bool slot_clock_hook(void *arg, const struct tick *tick);

/* Others may read `running`, and must stop the timer before its memory goes. */
struct slot_clock {
    struct context *context;
    slot_clock_hook *hook;
    void *arg;
    struct timer timer;

    double origin;
    double slot;
    unsigned ticks_per_slot;
    double latest_slots;

    bool running;
    bool just_woken;
    uint64_t last_tick;
    uint64_t ticks_missed;
};

void slot_clock_init(struct slot_clock *clock, struct context *context, slot_clock_hook *hook,
                     void *arg);

/* There is work: starts a clock that is not running, from the next tick on. */
void slot_clock_wake(struct slot_clock *clock);

/* Runs a tick that is due, also from within a long stretch of other work. It frees no page. */
void slot_clock_poll(void *arg);

/* Follows new rates. The slot stays as it was. */
void slot_clock_reconfigure(struct slot_clock *clock);

/* Whether a tick is long overdue. */
bool slot_clock_is_stuck(const struct slot_clock *clock);

/* A loop_now() value in slots. The result never falls, even if the argument does. */
double slot_clock_slots(struct slot_clock *clock, double now);
