#include "cycle/carousel_order.h"

#include <math.h>
#include <stdlib.h>

struct carousel_order {
    struct age_queue age_queue;
    double sent; /* bytes */
    TAILQ_HEAD(, carousel_order_page) prioritized;
    unsigned prioritized_in_a_row;
};

struct carousel_order *carousel_order_new(void)
{
    struct carousel_order *order = calloc(1, sizeof *order);
    if (order)
        TAILQ_INIT(&order->prioritized);
    return order;
}

void carousel_order_free(struct carousel_order *order)
{
    free(order);
}

/*
 * A gap t costs weight t^2 / 2 in waiting, so Whittle's index for a byte of airtime is
 * weight t^2 / (2 size). That ranks pages as t / sqrt(size / weight) does.
 */
static struct age_queue_class class_of(double weight, double size)
{
    return age_queue_class_of_gap(sqrt(size / weight));
}

void carousel_order_add(struct carousel_order *order, struct carousel_order_page *page,
                        double weight, double size)
{
    *page = (struct carousel_order_page){.size = size};
    age_queue_add(&order->age_queue, &page->entry, class_of(weight, size), order->sent - size);
}

static void stop_prioritizing(struct carousel_order *order, struct carousel_order_page *page)
{
    if (page->prioritized)
        TAILQ_REMOVE(&order->prioritized, page, link);
    page->prioritized = false;
}

void carousel_order_remove(struct carousel_order *order, struct carousel_order_page *page)
{
    stop_prioritizing(order, page);
    age_queue_remove(&order->age_queue, &page->entry);
}

void carousel_order_update(struct carousel_order *order, struct carousel_order_page *page,
                           double weight, double size)
{
    page->size = size;
    age_queue_move(&order->age_queue, &page->entry, class_of(weight, size));
}

void carousel_order_prioritize(struct carousel_order *order, struct carousel_order_page *page)
{
    if (!page->prioritized)
        TAILQ_INSERT_TAIL(&order->prioritized, page, link);
    page->prioritized = true;
}

bool carousel_order_has_prioritized(const struct carousel_order *order)
{
    return !TAILQ_EMPTY(&order->prioritized);
}

void carousel_order_note_sent(struct carousel_order *order, struct carousel_order_page *page)
{
    stop_prioritizing(order, page);
    age_queue_restart(&order->age_queue, &page->entry, order->sent);
    order->sent += page->size;
}

struct carousel_order_page *carousel_order_next(struct carousel_order *order)
{
    struct carousel_order_page *page = TAILQ_FIRST(&order->prioritized);
    if (page && order->prioritized_in_a_row < CAROUSEL_PRIORITIZED_IN_A_ROW) {
        order->prioritized_in_a_row++;
    } else {
        order->prioritized_in_a_row = 0;
        page = (struct carousel_order_page *)age_queue_best(&order->age_queue, age_queue_lateness,
                                                            0, order->sent);
    }
    if (page)
        carousel_order_note_sent(order, page);
    return page;
}
