/* What the planner's tests share. Each function fails the test if the planner fails. */
#pragma once

#include "plan/planner.h"

struct trace *plan_fixture_trace(const char *csv);

/* Opens and prepares a planner for slots of a second. The trace is its own from here on. */
void plan_fixture_open(struct planner *planner, struct trace *trace, unsigned channels);
void plan_fixture_close(struct planner *planner);

/* The figures of a method's plan, without the schedule. */
struct plan plan_fixture_run(struct planner *planner, enum method method);
