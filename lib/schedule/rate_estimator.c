/* The constants were chosen by measuring, on the logs and loads of docs/evaluation.md. */
#include "schedule/rate_estimator.h"

#include <math.h>

/* The pace is the mean over about this many ticks. */
static const double pace_memory = 500;

/* A page adds at most one part in this many to the clock, so a rush on it leaves the others be. */
static const double clock_share = 20;

/* Keeps the clock going when there are too few pages to make up the whole of it. */
static const double least_ticks = 1e-3;

/* Counted in requests, not time: a rare page remembers for long and a busy one adapts at once. */
static const unsigned memory = 32;

/* How many requests of the present queue weigh as much as the page's past. */
static const double trust = 6;

/* A request is part of a surge if it comes this many times sooner than usual. */
static const double surge_factor = 2;

/* A surge is believed while the log of the odds against its being chance is at least this. */
static const double surge_evidence = 4;

/* Many surges are one reader who reloads, so they are taken for this much slower than they look. */
static const double surge_doubt = 3;

static void advance(struct rate_estimator_clock *clock, double ticks, double arrival)
{
    if (clock->ticks == 0)
        clock->last_arrival = arrival;
    if (arrival > clock->last_arrival) {
        clock->recent_slots += arrival - clock->last_arrival;
        clock->last_arrival = arrival;
    }
    clock->ticks += ticks;
    clock->recent_ticks += ticks;
    if (clock->recent_ticks > pace_memory) {
        clock->recent_slots *= pace_memory / clock->recent_ticks;
        clock->recent_ticks = pace_memory;
    }
}

/* Adds to a tally of requests over ticks, and lets the oldest fade once it is full. */
static void tally(uint8_t *requests, float *ticks, uint32_t count, double gap)
{
    uint64_t total = (uint64_t)*requests + count;
    double kept = total > memory ? memory / (double)total : 1;
    *ticks = (float)((*ticks + gap) * kept);
    *requests = (uint8_t)(total > memory ? memory : total);
}

void rate_estimator_note(struct rate_estimator *demand, struct rate_estimator_clock *clock,
                         uint32_t count, double arrival)
{
    double most = (clock->ticks - demand->last_tick) / clock_share + least_ticks;
    if (demand->requests == 0)
        most = 1;
    advance(clock, count < most ? count : most, arrival);
    double gap = clock->ticks - demand->last_tick;

    if (gap * surge_factor * demand->requests < (double)demand->ticks * count) {
        tally(&demand->surge_requests, &demand->surge_ticks, count, gap);
    } else {
        demand->surge_requests = 0;
        demand->surge_ticks = 0;
    }
    tally(&demand->requests, &demand->ticks, count, gap);
    demand->last_tick = clock->ticks;
    demand->pace = (float)((clock->recent_slots + 1) / clock->recent_ticks);
}

/*
 * The gap that the page's past suggests after `silence` slots without a request, and how it moves
 * with that silence. A surge of n requests with a mean gap r times the usual one has a log
 * likelihood ratio of about n (-log r - 1), so a silence ends it.
 */
static struct line past_gap(const struct rate_estimator *demand, double silence)
{
    if (demand->surge_requests) {
        double count = demand->surge_requests;
        double usual = (double)demand->ticks * demand->pace / demand->requests;
        double longest = usual * count * exp(-1 - surge_evidence / count);
        double slots = (demand->surge_ticks + 1.0) * demand->pace + silence;
        if (slots < longest)
            return (struct line){surge_doubt * slots / count, surge_doubt / count, longest - slots};
    }
    /* The extra request keeps a page that was seen once from looking rarer than it may be. */
    double count = demand->requests + 1;
    return (struct line){((double)demand->ticks * demand->pace + silence + 1) / count, 1 / count,
                         INFINITY};
}

/* The mean of a gamma posterior: the past is the prior, and those who wait are the evidence. */
struct line rate_estimator_gap(const struct rate_estimator *demand, uint64_t waiting, double age)
{
    double crowd = (double)waiting;
    struct line past = past_gap(demand, age / crowd);
    double evidence = crowd - 1 + trust;

    return (struct line){(age + trust * past.value) / evidence,
                         (1 + trust * past.slope / crowd) / evidence, past.span * crowd};
}
