/*
 * Orders the pages of a carousel, so that the weighted mean wait for them is least: a
 * page recurs at gaps in proportion to sqrt(size / weight). Its clock is the sizes that it has
 * handed out, so the caller may ask at any pace. Only carousel_order_new() allocates, and no call
 * takes more than logarithmic time in the number of pages.
 */
#pragma once

#include "cycle/age_queue.h"

#include <stdbool.h>
#include <sys/queue.h>

/* After this many prioritized pages one goes in its regular turn, so that none is shut out. */
enum {
    CAROUSEL_PRIORITIZED_IN_A_ROW = 4
};

/* Embedded in the caller's record of a page, which must not move while added. Private. */
struct carousel_order_page {
    struct age_queue_entry entry;
    TAILQ_ENTRY(carousel_order_page) link;
    double size;
    bool prioritized;
};

struct carousel_order;

/* Returns NULL when out of memory. */
struct carousel_order *carousel_order_new(void);

/* Pages need not be removed first. */
void carousel_order_free(struct carousel_order *order);

/*
 * Adds a page as if it had just been sent; `page` needs no initialising. `weight` is above 0.
 * `size` is its airtime in bytes, headers included, and so at least 1.
 */
void carousel_order_add(struct carousel_order *order, struct carousel_order_page *page,
                        double weight, double size);
void carousel_order_remove(struct carousel_order *order, struct carousel_order_page *page);

/* The page keeps the time that it has waited. */
void carousel_order_update(struct carousel_order *order, struct carousel_order_page *page,
                           double weight, double size);

/* Lets a page go once out of turn, after those prioritized before it. A repeat changes nothing. */
void carousel_order_prioritize(struct carousel_order *order, struct carousel_order_page *page);
bool carousel_order_has_prioritized(const struct carousel_order *order);

/* Counts a pass that was sent for another reason as the page's turn. */
void carousel_order_note_sent(struct carousel_order *order, struct carousel_order_page *page);

/* The page to send now, which counts as sent whole; NULL if there are no pages. */
struct carousel_order_page *carousel_order_next(struct carousel_order *order);
