/* Validates and prices a schedule. It sees the trace and the schedule file, and nothing of a
 * method. */
#pragma once

#include "plan/problem.h"
#include "trace/schedule_file.h"

/*
 * Gives the total response in slots. Fails unless the entries are in order, use each slot of the
 * first `speed` times K channels once at most, name the trace's pages, and answer every request.
 */
bool check_schedule(const struct problem *problem, unsigned speed,
                    const struct schedule_file *schedule_file, uint64_t *total,
                    struct error *error);
