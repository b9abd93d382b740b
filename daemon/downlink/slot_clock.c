#include "daemon/downlink/slot_clock.h"

#include "daemon/downlink/pacer.h"

#include <math.h>
#include <sys/param.h>

#define STUCK_SECONDS 2.0

static double tick_seconds(const struct slot_clock *clock)
{
    return clock->slot / clock->ticks_per_slot;
}

static uint64_t tick_at(const struct slot_clock *clock, double now)
{
    const double rounding = 1e-7; /* of a timer that fires on the very nanosecond */
    return (uint64_t)((now - clock->origin + rounding) / tick_seconds(clock));
}

static double time_of(const struct slot_clock *clock, uint64_t tick)
{
    return clock->origin + (double)tick * tick_seconds(clock);
}

static void arm(struct slot_clock *clock)
{
    if (clock->running)
        timer_start_at(&clock->timer, time_of(clock, clock->last_tick + 1));
    else
        timer_stop(&clock->timer);
}

static void run_tick(struct slot_clock *clock, double now)
{
    uint64_t current = tick_at(clock, now);
    stats_mark_time(&clock->context->stats, now);
    stats_note_lateness(&clock->context->stats,
                        fmax(now - time_of(clock, clock->last_tick + 1), 0));
    /* Missed ticks are made up for, one with each later tick, as far as the pacer will allow. */
    uint64_t most_due = 1 + (uint64_t)(PACER_SLACK / tick_seconds(clock));
    uint64_t due = MIN(clock->ticks_missed + current - clock->last_tick, most_due);
    uint64_t taken = MIN(due, 2);
    struct tick tick = {
        .begins_slot = clock->just_woken ||
                       current / clock->ticks_per_slot != clock->last_tick / clock->ticks_per_slot,
        .slots = (double)taken / clock->ticks_per_slot,
        .now = now,
    };
    clock->just_woken = false;
    clock->last_tick = current;
    clock->ticks_missed = due - taken;
    clock->running = clock->hook(clock->arg, &tick);
    arm(clock);
}

void slot_clock_poll(void *arg)
{
    struct slot_clock *clock = arg;
    double now = loop_now(clock->context->loop);
    if (clock->running && tick_at(clock, now) > clock->last_tick)
        run_tick(clock, now);
}

void slot_clock_wake(struct slot_clock *clock)
{
    clock->running = clock->just_woken = true;
    clock->last_tick = tick_at(clock, loop_now(clock->context->loop));
    clock->ticks_missed = 0;
    arm(clock);
}

void slot_clock_reconfigure(struct slot_clock *clock)
{
    unsigned ticks_per_slot = config_ticks_per_slot(clock->context->config, &clock->context->rates);
    if (ticks_per_slot == clock->ticks_per_slot)
        return;
    double done_until = time_of(clock, clock->last_tick + 1);
    clock->ticks_per_slot = ticks_per_slot;
    clock->last_tick = MAX(tick_at(clock, done_until), 1) - 1;
    clock->ticks_missed = 0;
    arm(clock);
}

bool slot_clock_is_stuck(const struct slot_clock *clock)
{
    return clock->running &&
           loop_now(clock->context->loop) - time_of(clock, clock->last_tick + 1) > STUCK_SECONDS;
}

double slot_clock_slots(struct slot_clock *clock, double now)
{
    clock->latest_slots = fmax(clock->latest_slots, (now - clock->origin) / clock->slot);
    return clock->latest_slots;
}

void slot_clock_init(struct slot_clock *clock, struct context *context, slot_clock_hook *hook,
                     void *arg)
{
    *clock = (struct slot_clock){
        .context = context,
        .hook = hook,
        .arg = arg,
        .timer = timer_make(context->loop, slot_clock_poll, clock),
        .origin = loop_now(context->loop),
        .slot = context->config->downlink.slot,
        .ticks_per_slot = config_ticks_per_slot(context->config, &context->rates),
    };
}
