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

struct slot_clock;

/* Returns NULL with errno set. */
struct slot_clock *slot_clock_new(struct context *context, slot_clock_hook *hook, void *arg);
void slot_clock_free(struct slot_clock *clock);

bool slot_clock_is_running(const struct slot_clock *clock);

/* There is work: starts a clock that is not running, from the next tick on. */
void slot_clock_wake(struct slot_clock *clock);

/* Runs a tick that is due. For work that would otherwise keep the loop from its events. */
void slot_clock_poll(struct slot_clock *clock);

/* Follows new rates. The slot stays as it was. */
void slot_clock_reconfigure(struct slot_clock *clock);

/* Whether a tick is long overdue. */
bool slot_clock_is_stuck(const struct slot_clock *clock);

/* A loop_now() value in slots. The result never falls, even if the argument does. */
double slot_clock_slots(struct slot_clock *clock, double now);
