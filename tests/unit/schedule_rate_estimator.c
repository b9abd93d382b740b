#include "schedule/rate_estimator.h"

#include <criterion/criterion.h>
#include <math.h>

enum {
    OTHERS = 200
};

/* One page under watch, among others that between them get one request a slot. */
static struct rate_estimator page;
static struct rate_estimator others[OTHERS];
static struct rate_estimator_clock shared;
static double now;

/* Everything happens `slowness` times as slowly. With a gap of 0 the page gets no request. */
static void pass(unsigned slots, unsigned gap, double slowness)
{
    for (unsigned slot = 1; slot <= slots; slot++) {
        now += slowness;
        rate_estimator_note(&others[slot % OTHERS], &shared, 1, now);
        if (gap && slot % gap == 0)
            rate_estimator_note(&page, &shared, 1, now);
    }
}

static bool expects_about(double gap, double tolerance)
{
    return fabs(log(rate_estimator_gap(&page, 1, 0).value / gap)) < log(tolerance);
}

Test(demand, learns_a_steady_rate)
{
    pass(20000, 400, 1);
    cr_expect(expects_about(400, 1.1));
}

Test(demand, follows_a_page_that_cools)
{
    pass(20000, 10, 1);
    pass(30000, 500, 1);
    cr_expect(expects_about(500, 1.3));
}

Test(demand, follows_the_time_of_day_with_one_request)
{
    pass(40000, 4000, 1);
    pass(4000, 4000, 10);
    cr_expect(expects_about(40000, 1.2));
}

Test(demand, believes_a_surge_until_a_silence_ends_it)
{
    pass(100000, 0, 1);
    pass(30, 10, 1);
    cr_expect(expects_about(10, 5));

    double span = rate_estimator_gap(&page, 1, 0).span;
    cr_assert(isfinite(span));
    cr_expect(rate_estimator_gap(&page, 1, span + 1).value > 20000);
}

Test(demand, a_rush_on_one_page_leaves_the_others_be)
{
    static struct rate_estimator rushed;
    pass(20000, 400, 1);
    for (unsigned request = 0; request < 100000; request++) {
        rate_estimator_note(&rushed, &shared, 1, now);
        if (request % 250 == 0)
            pass(1, 0, 1);
    }
    pass(400, 400, 1);
    cr_expect(expects_about(400, 1.5));
}

Test(demand, those_who_wait_are_evidence)
{
    pass(20000, 400, 1);
    cr_expect(rate_estimator_gap(&page, 1, 4000).value > 1000);
    cr_expect(rate_estimator_gap(&page, 100, 100).value < 25);
}

Test(demand, takes_any_count_at_the_first_instant)
{
    rate_estimator_note(&page, &shared, UINT32_MAX, 0);
    rate_estimator_note(&page, &shared, UINT32_MAX, -1);
    double gap = rate_estimator_gap(&page, UINT64_C(1) << 33, 0).value;
    cr_expect(gap > 0 && isfinite(gap));
}
