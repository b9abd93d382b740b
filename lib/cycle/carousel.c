#include "cycle/carousel.h"

#include <math.h>
#include <stdlib.h>

struct carousel {
    struct age_queue age_queue;
    double sent; /* bytes */
    TAILQ_HEAD(, carousel_page) prioritized;
    unsigned prioritized_in_a_row;
};

struct carousel *carousel_new(void)
{
    struct carousel *carousel = calloc(1, sizeof *carousel);
    if (carousel)
        TAILQ_INIT(&carousel->prioritized);
    return carousel;
}

void carousel_free(struct carousel *carousel)
{
    free(carousel);
}

/*
 * A gap t costs weight t^2 / 2 in waiting, so Whittle's index for a byte of airtime is
 * weight t^2 / (2 size). That ranks pages as t / sqrt(size / weight) does.
 */
static struct age_queue_class class_of(double weight, double size)
{
    return age_queue_class_of_gap(sqrt(size / weight));
}

void carousel_add(struct carousel *carousel, struct carousel_page *page, double weight, double size)
{
    *page = (struct carousel_page){.size = size};
    age_queue_add(&carousel->age_queue, &page->entry, class_of(weight, size),
                  carousel->sent - size);
}

static void stop_prioritizing(struct carousel *carousel, struct carousel_page *page)
{
    if (page->prioritized)
        TAILQ_REMOVE(&carousel->prioritized, page, link);
    page->prioritized = false;
}

void carousel_remove(struct carousel *carousel, struct carousel_page *page)
{
    stop_prioritizing(carousel, page);
    age_queue_remove(&carousel->age_queue, &page->entry);
}

void carousel_update(struct carousel *carousel, struct carousel_page *page, double weight,
                     double size)
{
    page->size = size;
    age_queue_move(&carousel->age_queue, &page->entry, class_of(weight, size));
}

void carousel_prioritize(struct carousel *carousel, struct carousel_page *page)
{
    if (!page->prioritized)
        TAILQ_INSERT_TAIL(&carousel->prioritized, page, link);
    page->prioritized = true;
}

struct carousel_page *carousel_next(struct carousel *carousel)
{
    struct carousel_page *page = TAILQ_FIRST(&carousel->prioritized);
    if (page && carousel->prioritized_in_a_row < CAROUSEL_PRIORITIZED_IN_A_ROW) {
        carousel->prioritized_in_a_row++;
    } else {
        carousel->prioritized_in_a_row = 0;
        page = (struct carousel_page *)age_queue_best(&carousel->age_queue, age_queue_lateness, 0,
                                                      carousel->sent);
    }
    if (!page)
        return NULL;
    stop_prioritizing(carousel, page);
    age_queue_restart(&carousel->age_queue, &page->entry, carousel->sent);
    carousel->sent += page->size;
    return page;
}
