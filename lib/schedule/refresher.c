#include "schedule/refresher.h"

#include <math.h>
#include <stdlib.h>

/* Demand and rate of change are each rounded to one of this many powers of two. */
enum {
    OCTAVES = 32,
    LEAST_DEMAND_OCTAVE = -4,
    LEAST_RATE_OCTAVE = -27, /* stands for a page without results; the next is once in two years */
};
_Static_assert(ROTA_CLASSES >= OCTAVES * OCTAVES, "each pair of octaves needs a class");

/* Demand is forgotten by a factor of e in the time that brings this many requests a page. */
static const double requests_remembered = 32;

static const double kept_after_change = 0.9;
static const double kept_after_no_change = 0.995;
static const double prior_changes = 0.5;

/*
 * After this many changes in a row, a page is taken to be too restless to keep fresh, and each
 * result counts for many. Their number is limited, or it could never prove to have calmed down.
 */
static const unsigned restless_after = 12;
static const double restless_changes = 12;

struct refresher {
    struct rota rota;
    double least_gap;
    double request_clock;
    uint64_t turns;
    uint64_t page_count;
};

struct refresher *refresher_new(double least_gap)
{
    struct refresher *refresher = calloc(1, sizeof *refresher);
    if (refresher)
        refresher->least_gap = least_gap;
    return refresher;
}

void refresher_free(struct refresher *refresher)
{
    free(refresher);
}

/*
 * A page that changes at `rate` and is revalidated after a gap t is stale for
 * f(t) = t - (1 - e^(-rate t)) / rate of it (Altman, Bhulai, Gaujal and Hordijk, "Open-loop
 * routeing to M parallel servers with no buffers", section 6). Whittle's index is t f'(t) - f(t).
 */
static double staleness_index(const struct rota_class *class, double age)
{
    /* An unknown rate is given the benefit of the doubt: this is the maximum over all rates. */
    if (class->rate == 0)
        return class->weight * 0.298 * age;
    double changes = class->rate * age;
    double gain = changes < 1e-4 ? changes * changes / 2 : 1 - exp(-changes) * (1 + changes);
    return class->weight * gain / class->rate;
}

static double rate_of(const struct refresher_page *page)
{
    return (page->changes + prior_changes) / page->watched;
}

static int octave_of(double value, int least, int most)
{
    return (int)fmin(fmax(round(log2(value)), least), most);
}

static struct rota_class class_of(const struct refresher_page *page)
{
    /* The prior makes a new page as popular as the average one. */
    double demand = (page->requests + 1) / (page->counted * requests_remembered + 1);
    int demand_octave = octave_of(demand, LEAST_DEMAND_OCTAVE, LEAST_DEMAND_OCTAVE + OCTAVES - 1);
    struct rota_class class = {.number = (unsigned)(demand_octave - LEAST_DEMAND_OCTAVE) * OCTAVES,
                               .weight = ldexpf(1, demand_octave)};
    if (page->watched > 0) {
        int octave =
            octave_of(rate_of(page), LEAST_RATE_OCTAVE + 1, LEAST_RATE_OCTAVE + OCTAVES - 1);
        class.number += (unsigned)(octave - LEAST_RATE_OCTAVE);
        class.rate = ldexpf(1, octave);
    }
    return class;
}

void refresher_add(struct refresher *refresher, struct refresher_page *page, double now)
{
    *page = (struct refresher_page){.last_turn = refresher->turns,
                                    .last_result = now,
                                    .last_request = refresher->request_clock};
    rota_add(&refresher->rota, &page->entry, class_of(page), now);
    refresher->page_count++;
}

void refresher_remove(struct refresher *refresher, struct refresher_page *page)
{
    rota_remove(&refresher->rota, &page->entry);
    refresher->page_count--;
}

/* Only shares of the demand matter, so it ages with requests: a quiet night forgets nothing. */
static void age_demand(const struct refresher *refresher, struct refresher_page *page)
{
    double lost = -expm1(page->last_request - refresher->request_clock);
    page->requests = (float)(page->requests * (1 - lost));
    page->counted = (float)(page->counted * (1 - lost) + lost);
    page->last_request = refresher->request_clock;
}

void refresher_note_request(struct refresher *refresher, struct refresher_page *page)
{
    refresher->request_clock += 1 / (requests_remembered * (double)refresher->page_count);
    age_demand(refresher, page);
    page->requests++;
    rota_move(&refresher->rota, &page->entry, class_of(page));
}

/* A result hides how often the page changed: it counts for the mean of a Poisson number above 0. */
static void learn_rate(struct refresher_page *page, bool changed, double gap)
{
    if (page->watched == 0)
        page->watched = (float)(prior_changes * gap);
    double expected = rate_of(page) * gap;
    double changes = changed ? expected / -expm1(-expected) : 0;
    page->changes_in_a_row = changed ? page->changes_in_a_row + 1 : 0;
    if (page->changes_in_a_row >= restless_after || changes > restless_changes)
        changes = restless_changes;
    double kept = changed ? kept_after_change : kept_after_no_change;
    page->changes = (float)(page->changes * kept + changes);
    page->watched = (float)(page->watched * kept + gap);
}

static void restart(struct refresher *refresher, struct refresher_page *page, double now)
{
    page->last_turn = refresher->turns;
    rota_restart(&refresher->rota, &page->entry, now);
}

void refresher_note_result(struct refresher *refresher, struct refresher_page *page, bool changed,
                           double now)
{
    const double shortest_gap = 1e-3;
    learn_rate(page, changed, fmax(now - page->last_result, shortest_gap));
    page->last_result = now;
    age_demand(refresher, page);
    restart(refresher, page, now);
    rota_move(&refresher->rota, &page->entry, class_of(page));
}

struct refresher_page *refresher_next(struct refresher *refresher, double now)
{
    struct rota_entry *best =
        rota_best(&refresher->rota, staleness_index, refresher->least_gap, now);
    if (!best)
        return NULL;

    /* The index is bounded, so by itself it can leave a page out for ever (ibid., remark 6.1). */
    struct refresher_page *page = (struct refresher_page *)rota_oldest(&refresher->rota);
    if (refresher->turns - page->last_turn < REFRESHER_PATIENCE * refresher->page_count)
        page = (struct refresher_page *)best;
    refresher->turns++;
    restart(refresher, page, now);
    return page;
}
