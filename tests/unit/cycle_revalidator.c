#include "cycle/revalidator.h"
#include "util/prng.h"

#include <criterion/criterion.h>

enum {
    PAGES = 20
};

static struct revalidator *revalidator;
static struct prng prng;
static double now;
static struct page {
    struct revalidator_page handle;
    double changes; /* a second */
    double checked;
    double longest_gap;
    unsigned requests; /* a second */
    unsigned turns;
} pages[PAGES];

static void start(double least_gap)
{
    revalidator = revalidator_new(least_gap);
    cr_assert(revalidator);
    for (size_t i = 0; i < PAGES; i++) {
        pages[i] = (struct page){.requests = 1, .changes = 0.005};
        revalidator_add(revalidator, &pages[i].handle, now);
    }
}

static void stop(void)
{
    revalidator_free(revalidator);
}

TestSuite(revalidator, .fini = stop);

/* One revalidation a second. Counts the turns afresh. */
static void run(unsigned seconds)
{
    for (size_t i = 0; i < PAGES; i++)
        pages[i].turns = 0;
    while (seconds-- > 0) {
        now++;
        for (size_t i = 0; i < PAGES; i++)
            for (unsigned request = 0; request < pages[i].requests; request++)
                revalidator_note_request(revalidator, &pages[i].handle);

        struct page *page = (struct page *)revalidator_next(revalidator, now);
        double gap = now - page->checked;
        revalidator_note_result(revalidator, &page->handle,
                                prng_exponential(&prng, page->changes) < gap, now);
        page->longest_gap = fmax(page->longest_gap, gap);
        page->checked = now;
        page->turns++;
    }
}

Test(revalidator, follows_demand_as_it_moves)
{
    start(0);
    pages[0].requests = 16;
    run(5000);
    cr_expect(pages[0].turns > 2 * pages[1].turns);
    pages[0].requests = 1;
    pages[1].requests = 16;
    run(5000);
    cr_expect(pages[1].turns > 2 * pages[0].turns);
}

Test(revalidator, notices_a_still_page_come_to_life)
{
    start(0);
    pages[0].changes = 1e-9;
    run(20000);
    cr_expect(pages[0].turns < pages[1].turns / 4);
    pages[0].changes = 0.005;
    run(20000);
    run(5000);
    cr_expect(pages[0].turns > pages[1].turns / 2);
}

Test(revalidator, gives_up_on_a_restless_page_until_it_calms_down)
{
    start(0);
    for (size_t i = 0; i < PAGES; i++)
        pages[i].changes = i == 0 ? 1000 : 0.03;
    run(20000);
    cr_expect(pages[0].turns < pages[1].turns / 2);
    pages[0].changes = 0.03;
    run(20000);
    run(5000);
    cr_expect(pages[0].turns > pages[1].turns / 2);
}

Test(revalidator, leaves_no_page_out)
{
    start(0);
    for (size_t i = 0; i < PAGES; i++) {
        pages[i].requests = i == 0 ? 20 : 0;
        pages[i].changes = i == 0 ? 0.5 : i % 2 ? 1e-9 : 1000;
    }
    run(10000);
    cr_expect(pages[0].turns > 9000);
    for (size_t i = 0; i < PAGES; i++)
        cr_expect(fmax(pages[i].longest_gap, now - pages[i].checked) <=
                  (REVALIDATOR_MAX_ROUNDS + 1) * PAGES);
}

Test(revalidator, offers_each_page_once_in_the_least_gap_even_without_results)
{
    start(10);
    cr_expect(!revalidator_next(revalidator, 9));
    revalidator_remove(revalidator, &pages[3].handle);
    for (struct revalidator_page *next; (next = revalidator_next(revalidator, 10));)
        cr_assert(++((struct page *)next)->turns == 1);
    for (size_t i = 0; i < PAGES; i++)
        cr_expect(pages[i].turns == (i != 3));
}

Test(revalidator, survives_results_without_time_between_them)
{
    start(0);
    for (unsigned i = 0; i < 10000; i++)
        revalidator_note_result(revalidator, &pages[i % 2].handle, i % 2, now);
    run(2 * REVALIDATOR_MAX_ROUNDS * PAGES);
    cr_expect(pages[0].turns > 0 && pages[1].turns > 0);
}
