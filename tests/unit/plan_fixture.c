#include "plan_fixture.h"
#include "tests/unit/trace_parse.h"

#include <criterion/criterion.h>
#include <string.h>

struct trace *plan_fixture_trace(const char *csv)
{
    struct error error;
    struct trace *trace = trace_parse(csv, strlen(csv), &error);
    cr_assert(trace, "%s", error.text);
    return trace;
}

void plan_fixture_open(struct planner *planner, struct trace *trace, unsigned channels)
{
    struct problem problem = {trace, 1, channels};
    struct planner_settings settings = {.speed = 2, .deadline = INFINITY, .top_percent = 50};
    struct error error;
    if (!planner_open(planner, &problem, &settings, &error) || !planner_prepare(planner, &error))
        cr_assert_fail("%s", error.text);
}

void plan_fixture_close(struct planner *planner)
{
    trace_free((struct trace *)planner->problem.trace);
    planner_close(planner);
}

struct plan plan_fixture_run(struct planner *planner, enum method method)
{
    struct plan plan;
    struct error error;
    if (!planner_run(planner, method, &plan, &error))
        cr_assert_fail("%s: %s", method_names[method], error.text);
    schedule_file_release(&plan.schedule);
    return plan;
}
