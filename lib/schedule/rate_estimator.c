/* The constants were chosen by measuring, on the logs and loads of docs/evaluation.md. */
#include "schedule/rate_estimator.h"

#include <math.h>

/* The pace is the mean over about this many steps. */
static const double pace_window = 500;

/* A page adds at most one part in this many to the clock, so a rush on it leaves the others be. */
static const double clock_share = 20;

/* Keeps the clock going when there are too few pages to make up the whole of it. */
static const double least_steps = 1e-3;

/* Counted in requests, not time: a rare page remembers for long and a busy one adapts at once. */
static const unsigned window = 32;

/* How many requests of the present queue weigh as much as the page's past. */
static const double prior_requests = 6;

/* A request is part of a surge if it comes this many times sooner than usual. */
static const double surge_factor = 2;

/* A surge is believed while the log of the odds against its being chance is at least this. */
static const double surge_evidence = 4;

/* Many surges are one reader who reloads, so they are taken for this much slower than they look. */
static const double surge_discount = 3;

static void advance(struct rate_estimator_clock *clock, double steps, double arrival)
{
    if (clock->steps == 0)
        clock->last_arrival = arrival;
    if (arrival > clock->last_arrival) {
        clock->recent_slots += arrival - clock->last_arrival;
        clock->last_arrival = arrival;
    }
    clock->steps += steps;
    clock->recent_steps += steps;
    if (clock->recent_steps > pace_window) {
        clock->recent_slots *= pace_window / clock->recent_steps;
        clock->recent_steps = pace_window;
    }
}

/* Adds to a tally of requests over steps, and lets the oldest fade once it is full. */
static void tally(uint8_t *requests, float *steps, uint32_t count, double gap)
{
    uint64_t total = (uint64_t)*requests + count;
    double kept = total > window ? window / (double)total : 1;
    *steps = (float)((*steps + gap) * kept);
    *requests = (uint8_t)(total > window ? window : total);
}

void rate_estimator_note(struct rate_estimator *demand, struct rate_estimator_clock *clock,
                         uint32_t count, double arrival)
{
    double most = (clock->steps - demand->last_step) / clock_share + least_steps;
    if (demand->requests == 0)
        most = 1;
    advance(clock, count < most ? count : most, arrival);
    double gap = clock->steps - demand->last_step;

    if (gap * surge_factor * demand->requests < (double)demand->steps * count) {
        tally(&demand->surge_requests, &demand->surge_steps, count, gap);
    } else {
        demand->surge_requests = 0;
        demand->surge_steps = 0;
    }
    tally(&demand->requests, &demand->steps, count, gap);
    demand->last_step = clock->steps;
    demand->pace = (float)((clock->recent_slots + 1) / clock->recent_steps);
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
        double usual = (double)demand->steps * demand->pace / demand->requests;
        double longest = usual * count * exp(-1 - surge_evidence / count);
        double slots = (demand->surge_steps + 1.0) * demand->pace + silence;
        if (slots < longest)
            return (struct line){surge_discount * slots / count, surge_discount / count,
                                 longest - slots};
    }
    /* The extra request keeps a page that was seen once from looking rarer than it may be. */
    double count = demand->requests + 1;
    return (struct line){((double)demand->steps * demand->pace + silence + 1) / count, 1 / count,
                         INFINITY};
}

/* The mean of a gamma posterior: the past is the prior, and those who wait are the evidence. */
struct line rate_estimator_gap(const struct rate_estimator *demand, uint64_t waiting, double age)
{
    double count = (double)waiting;
    struct line past = past_gap(demand, age / count);
    double evidence = count - 1 + prior_requests;

    return (struct line){(age + prior_requests * past.value) / evidence,
                         (1 + prior_requests * past.slope / count) / evidence, past.span * count};
}
