#include "cycle/carousel_order.h"

#include <criterion/criterion.h>
#include <string.h>

enum {
    PAGES = 20
};

static struct carousel_order *carousel;
static struct carousel_order_page pages[PAGES];
static unsigned turns[PAGES];

static void start(void)
{
    carousel = carousel_order_new();
    cr_assert(carousel);
    for (size_t i = 0; i < PAGES; i++)
        carousel_order_add(carousel, &pages[i], 1, 1000);
}

static void stop(void)
{
    carousel_order_free(carousel);
}

TestSuite(carousel, .init = start, .fini = stop);

static void count_turns(unsigned total)
{
    memset(turns, 0, sizeof turns);
    while (total-- > 0)
        turns[carousel_order_next(carousel) - pages]++;
}

Test(carousel, like_pages_take_turns)
{
    count_turns(10 * PAGES);
    for (size_t i = 0; i < PAGES; i++)
        cr_expect(turns[i] == 10);
}

Test(carousel, turns_follow_the_root_of_weight_over_size)
{
    carousel_order_update(carousel, &pages[0], 9, 1000);
    carousel_order_update(carousel, &pages[1], 1, 4000);
    count_turns(10000);
    cr_expect_float_eq((double)turns[0] / turns[2], 3, 0.3);
    cr_expect_float_eq((double)turns[1] / turns[2], 0.5, 0.05);
}

Test(carousel, prioritized_pages_go_once_and_in_order)
{
    count_turns(PAGES);
    carousel_order_prioritize(carousel, &pages[7]);
    carousel_order_prioritize(carousel, &pages[5]);
    carousel_order_prioritize(carousel, &pages[3]);
    carousel_order_prioritize(carousel, &pages[7]);
    carousel_order_remove(carousel, &pages[5]);
    cr_expect(carousel_order_next(carousel) == &pages[7]);
    cr_expect(carousel_order_next(carousel) == &pages[3]);
    count_turns(PAGES - 3);
    cr_expect(turns[3] + turns[5] + turns[7] == 0);
}

Test(carousel, a_page_that_is_always_new_shuts_no_other_out)
{
    for (unsigned turn = 0; turn < (CAROUSEL_PRIORITIZED_IN_A_ROW + 1) * PAGES; turn++) {
        carousel_order_prioritize(carousel, &pages[0]);
        turns[carousel_order_next(carousel) - pages]++;
    }
    for (size_t i = 0; i < PAGES; i++)
        cr_expect(turns[i] > 0);
}

Test(carousel, empties_and_fills_again)
{
    for (size_t i = 0; i < PAGES; i++)
        carousel_order_remove(carousel, &pages[i]);
    cr_expect(!carousel_order_next(carousel));
    carousel_order_add(carousel, &pages[4], 1e-6, 1e12);
    count_turns(3);
    cr_expect(turns[4] == 3);
}
