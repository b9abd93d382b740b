/*
 * Decides which cached page to revalidate next, so that the fewest requests meet a stale copy. It
 * learns each page's demand and rate of change. The budget is how often the caller asks, and may
 * change at any time. Times are seconds on a clock that never runs backwards. Only
 * revalidator_new() allocates, and no call takes more than logarithmic time in the number of pages.
 */
#pragma once

#include "cycle/age_queue.h"

#include <stdbool.h>

/* Among n pages, one that has had no turn in this many times n goes before all others. */
enum {
    REVALIDATOR_MAX_ROUNDS = 32
};

/* Embedded in the caller's record of a page, which must not move while added. Private. */
struct revalidator_page {
    struct age_queue_entry entry;
    uint64_t last_turn;
    double last_result;
    double last_request; /* on the clock that requests drive */
    float requests;      /* those remembered, and for how long they were counted */
    float counted;
    float changes; /* those remembered, and the seconds in which they came */
    float watched;
    unsigned changes_in_a_row;
};

struct revalidator;

/* No page is offered within `least_gap` of its last turn or result. NULL when out of memory. */
struct revalidator *revalidator_new(double least_gap);

/* Pages need not be removed first. */
void revalidator_free(struct revalidator *revalidator);

/* Adds a page whose copy counts as fresh now. `page` needs no initialising. */
void revalidator_add(struct revalidator *revalidator, struct revalidator_page *page, double now);
void revalidator_remove(struct revalidator *revalidator, struct revalidator_page *page);

void revalidator_note_request(struct revalidator *revalidator, struct revalidator_page *page);

/*
 * Whether the page had changed since its last result, be the revalidation asked for or not. One
 * that failed has no result and needs no call.
 */
void revalidator_note_result(struct revalidator *revalidator, struct revalidator_page *page,
                             bool changed, double now);

/*
 * The page to revalidate now, or NULL if all are within `least_gap`. This uses up its turn. It
 * stays added, and so can come up again while a slow revalidation is under way.
 */
struct revalidator_page *revalidator_next(struct revalidator *revalidator, double now);
