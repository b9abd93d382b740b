#include "cycle/revalidator.h"

#include <math.h>
#include <stdlib.h>

/* Demand and rate of change are each rounded to one of this many powers of two. */
enum {
    OCTAVES = 32,
    LEAST_DEMAND_OCTAVE = -4,
    LEAST_RATE_OCTAVE = -27, /* stands for a page without results; the next is once in two years */
};
_Static_assert(AGE_QUEUE_CLASSES >= OCTAVES * OCTAVES, "each pair of octaves needs a class");

/* Demand is forgotten by a factor of e in the time that brings this many requests a page. */
static const double requests_remembered = 32;

static const double kept_after_change = 0.9;
static const double kept_after_no_change = 0.995;
static const double prior_changes = 0.5;

/*
 * After this many changes in a row, a page is taken to change too fast to keep fresh, and each
 * result counts for many. Their number is limited, or the estimate could never fall again.
 */
static const unsigned volatile_after = 12;
static const double volatile_changes = 12;

struct revalidator {
    struct age_queue age_queue;
    double least_gap;
    double request_clock;
    uint64_t turns;
    uint64_t page_count;
};

struct revalidator *revalidator_new(double least_gap)
{
    struct revalidator *revalidator = calloc(1, sizeof *revalidator);
    if (revalidator)
        revalidator->least_gap = least_gap;
    return revalidator;
}

void revalidator_free(struct revalidator *revalidator)
{
    free(revalidator);
}

/*
 * A page that changes at `rate` and is revalidated after a gap t is stale for
 * f(t) = t - (1 - e^(-rate t)) / rate of it (Altman, Bhulai, Gaujal and Hordijk, "Open-loop
 * routeing to M parallel servers with no buffers", section 6). Whittle's index is t f'(t) - f(t).
 */
static double staleness_index(const struct age_queue_class *class, double age)
{
    /* For an unknown rate, this is the maximum over all rates. */
    if (class->rate == 0)
        return class->weight * 0.298 * age;
    double changes = class->rate * age;
    double gain = changes < 1e-4 ? changes * changes / 2 : 1 - exp(-changes) * (1 + changes);
    return class->weight * gain / class->rate;
}

static double rate_of(const struct revalidator_page *page)
{
    return (page->changes + prior_changes) / page->watched;
}

static int octave_of(double value, int least, int most)
{
    return (int)fmin(fmax(round(log2(value)), least), most);
}

static struct age_queue_class class_of(const struct revalidator_page *page)
{
    /* The prior makes a new page as popular as the average one. */
    double demand = (page->requests + 1) / (page->counted * requests_remembered + 1);
    int demand_octave = octave_of(demand, LEAST_DEMAND_OCTAVE, LEAST_DEMAND_OCTAVE + OCTAVES - 1);
    struct age_queue_class class = {.number =
                                        (unsigned)(demand_octave - LEAST_DEMAND_OCTAVE) * OCTAVES,
                                    .weight = ldexpf(1, demand_octave)};
    if (page->watched > 0) {
        int octave =
            octave_of(rate_of(page), LEAST_RATE_OCTAVE + 1, LEAST_RATE_OCTAVE + OCTAVES - 1);
        class.number += (unsigned)(octave - LEAST_RATE_OCTAVE);
        class.rate = ldexpf(1, octave);
    }
    return class;
}

void revalidator_add(struct revalidator *revalidator, struct revalidator_page *page, double now)
{
    *page = (struct revalidator_page){.last_turn = revalidator->turns,
                                      .last_result = now,
                                      .last_request = revalidator->request_clock};
    age_queue_add(&revalidator->age_queue, &page->entry, class_of(page), now);
    revalidator->page_count++;
}

void revalidator_remove(struct revalidator *revalidator, struct revalidator_page *page)
{
    age_queue_remove(&revalidator->age_queue, &page->entry);
    revalidator->page_count--;
}

/* Only shares of the demand matter, so it ages with requests: a quiet night forgets nothing. */
static void age_demand(const struct revalidator *revalidator, struct revalidator_page *page)
{
    double lost = -expm1(page->last_request - revalidator->request_clock);
    page->requests = (float)(page->requests * (1 - lost));
    page->counted = (float)(page->counted * (1 - lost) + lost);
    page->last_request = revalidator->request_clock;
}

void revalidator_note_request(struct revalidator *revalidator, struct revalidator_page *page)
{
    revalidator->request_clock += 1 / (requests_remembered * (double)revalidator->page_count);
    age_demand(revalidator, page);
    page->requests++;
    age_queue_move(&revalidator->age_queue, &page->entry, class_of(page));
}

/* A result hides how often the page changed: it counts for the mean of a Poisson number above 0. */
static void learn_rate(struct revalidator_page *page, bool changed, double gap)
{
    if (page->watched == 0)
        page->watched = (float)(prior_changes * gap);
    double expected = rate_of(page) * gap;
    double changes = changed ? expected / -expm1(-expected) : 0;
    page->changes_in_a_row = changed ? page->changes_in_a_row + 1 : 0;
    if (page->changes_in_a_row >= volatile_after || changes > volatile_changes)
        changes = volatile_changes;
    double kept = changed ? kept_after_change : kept_after_no_change;
    page->changes = (float)(page->changes * kept + changes);
    page->watched = (float)(page->watched * kept + gap);
}

static void restart(struct revalidator *revalidator, struct revalidator_page *page, double now)
{
    page->last_turn = revalidator->turns;
    age_queue_restart(&revalidator->age_queue, &page->entry, now);
}

void revalidator_note_result(struct revalidator *revalidator, struct revalidator_page *page,
                             bool changed, double now)
{
    const double shortest_gap = 1e-3;
    learn_rate(page, changed, fmax(now - page->last_result, shortest_gap));
    page->last_result = now;
    age_demand(revalidator, page);
    restart(revalidator, page, now);
    age_queue_move(&revalidator->age_queue, &page->entry, class_of(page));
}

struct revalidator_page *revalidator_next(struct revalidator *revalidator, double now)
{
    struct age_queue_entry *best =
        age_queue_best(&revalidator->age_queue, staleness_index, revalidator->least_gap, now);
    if (!best)
        return NULL;

    /* The index is bounded, so by itself it can leave a page out for ever (ibid., remark 6.1). */
    struct revalidator_page *page =
        (struct revalidator_page *)age_queue_oldest(&revalidator->age_queue);
    if (revalidator->turns - page->last_turn < REVALIDATOR_MAX_ROUNDS * revalidator->page_count)
        page = (struct revalidator_page *)best;
    revalidator->turns++;
    restart(revalidator, page, now);
    return page;
}
