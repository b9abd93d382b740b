/* Values that were computed without this code. */
#include "plan_fixture.h"

#include <criterion/criterion.h>

static void expect_values(const char *path, double relaxed, double optimum)
{
    struct error error;
    struct trace *trace =
        trace_read(&(struct trace_input){.paths = (const char *[]){path}, .path_count = 1}, &error);
    cr_assert(trace, "%s", error.text);

    struct planner planner;
    plan_fixture_open(&planner, trace, 1);
    struct plan plan = plan_fixture_run(&planner, METHOD_OPTIMAL);
    cr_expect_float_eq(planner.bound, relaxed, 1e-3);
    cr_expect_eq(plan.total, optimum);
    cr_expect_eq(plan.proven, optimum);
    plan_fixture_close(&planner);
}

Test(reference, figure_1)
{
    expect_values(TEST_DATA "/offline/figure-1.csv", 24.5, 25);
}

Test(reference, uniform_1)
{
    expect_values(TEST_DATA "/offline/uniform-1.csv", 9366, 9366);
}

Test(reference, zipf_1)
{
    expect_values(TEST_DATA "/offline/zipf-1.csv", 9774, 9774);
}

Test(reference, zipf_2)
{
    expect_values(TEST_DATA "/offline/zipf-2.csv", 8570.833, 8594);
}
