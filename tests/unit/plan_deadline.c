#include "plan_fixture.h"

#include "os/clock.h"
#include "plan/deadline.h"
#include "plan/methods.h"

#include <criterion/criterion.h>
#include <unistd.h>

static const double an_hour = 3600;

static void copy_number(const void *task, void *result)
{
    *(int *)result += *(const int *)task;
}

static void never_end(const void *task, void *result)
{
    (void)task, (void)result;
    for (;;)
        pause();
}

static void die(const void *task, void *result)
{
    (void)task, (void)result;
    _exit(1);
}

Test(deadline, work_that_ends_in_time_gives_its_result)
{
    const double deadlines[] = {INFINITY, clock_now() + an_hour};
    for (size_t i = 0; i < 2; i++) {
        struct error error;
        int result = 1;
        cr_expect(
            deadline_enforce(deadlines[i], copy_number, &(int){7}, &result, sizeof result, &error));
        cr_expect_eq(result, 7);
    }
}

Test(deadline, work_that_ignores_the_clock_is_stopped)
{
    struct error error;
    int result;
    cr_expect_not(
        deadline_enforce(clock_now() + 0.02, never_end, NULL, &result, sizeof result, &error));
    cr_expect(error.is_temporary);
}

Test(deadline, work_that_dies_is_a_failure_and_no_time_out)
{
    struct error error;
    int result;
    cr_expect_not(
        deadline_enforce(clock_now() + an_hour, die, NULL, &result, sizeof result, &error));
    cr_expect_not(error.is_temporary);
}

Test(deadline, a_search_without_time_proves_only_the_linear_program)
{
    struct error error;
    struct planner planner;
    struct solution solution = {0};
    double proven;
    plan_fixture_open(
        &planner,
        trace_read(
            &(struct trace_input){.paths = (const char *[]){TEST_DATA "/offline/figure-1.csv"},
                                  .path_count = 1},
            &error),
        1);
    cr_assert(optimal_plan(&planner.relaxation, 40, clock_now(), &solution, &proven, &error));
    cr_expect_eq(solution.count, 0);
    cr_expect_eq(proven, 25);
    plan_fixture_close(&planner);
}
