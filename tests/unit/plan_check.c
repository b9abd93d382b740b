/* The checker, on the paper's Figure 1. */
#include "plan/check.h"
#include "plan_fixture.h"

#include <criterion/criterion.h>
#include <inttypes.h>
#include <string.h>

#define FIGURE "time,page,count\n0,A,3\n0,B,2\n1,A,2\n1,C,2\n2,A,2\n2,B,2\n4,C,2\n"
#define HEADER "slot,channel,page\n"
#define ALL_BUT_LAST HEADER "1,1,B\n2,1,C\n3,1,A\n4,1,B\n"

/* The total, or else the error. */
static const char *verdict(const char *requests, double slot, unsigned speed, const char *text)
{
    static struct error result;
    struct trace *trace = plan_fixture_trace(requests);
    struct schedule_file schedule;
    uint64_t total;
    cr_assert(schedule_file_parse(&schedule, text, strlen(text), &result));
    if (check_schedule(&(struct problem){trace, slot, 1}, speed, &schedule, &total, &result))
        snprintf(result.text, sizeof result.text, "%" PRIu64, total);
    schedule_file_release(&schedule);
    trace_free(trace);
    return result.text;
}

Test(check, prices_schedules)
{
    cr_expect_str_eq(verdict(FIGURE, 1, 1, ALL_BUT_LAST "5,1,C"), "25");
    cr_expect_str_eq(verdict(FIGURE, 1, 1, ALL_BUT_LAST "8,1,C\n9,1,C"), "31");
    cr_expect_str_eq(verdict(FIGURE, 1, 2, ALL_BUT_LAST "5,1,C\n1,2,A"), "19");
}

Test(check, refuses_what_is_no_schedule)
{
    cr_expect_str_eq(verdict(FIGURE, 1, 1, ALL_BUT_LAST), "a request for C is never answered");
    cr_expect_str_eq(verdict(FIGURE, 1, 2, ALL_BUT_LAST "4,2,C"),
                     "a request for C is never answered");
    cr_expect_str_eq(verdict(FIGURE, 1, 1, ALL_BUT_LAST "5,2,C"), "slot 5 uses channel 2 of 1");
    cr_expect_str_eq(verdict(FIGURE, 1, 1, ALL_BUT_LAST "5,1,D"), "page D is not in the trace");
}

Test(check, refuses_a_slot_used_twice)
{
    struct trace *trace = plan_fixture_trace("time,page\n0,A\n0,B\n");
    struct schedule_file schedule = {0};
    struct error error;
    uint64_t total;
    cr_assert(schedule_file_add(&schedule, 1, 1, "A", &error));
    cr_assert(schedule_file_add(&schedule, 1, 1, "B", &error));
    cr_expect_not(check_schedule(&(struct problem){trace, 1, 2}, 1, &schedule, &total, &error));
    schedule_file_release(&schedule);
    trace_free(trace);
}

Test(check, a_time_on_a_boundary_opens_the_slot)
{
    const char *schedule = HEADER "1,1,A\n4,1,B";
    cr_expect_str_eq(verdict("time,page\n0,A\n0.3,B\n", 0.1, 1, schedule), "2");
    cr_expect_str_eq(verdict("time,page\n1700000000,A\n1700000000.3,B\n", 0.1, 1, schedule), "2");
    cr_expect_str_eq(verdict("time,page\n0,A\n0.299,B\n", 0.1, 1, schedule), "3");
}
