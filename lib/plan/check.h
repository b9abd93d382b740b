/* Validates a schedule and totals its waits, independently of the method that made it. */
#pragma once

#include "plan/problem.h"
#include "trace/schedule_file.h"

/*
 * Gives the total response in slots. Fails unless the entries are in order, use each slot of the
 * first `speed` times K channels once at most, name the trace's pages, and answer every request.
 */
bool check_schedule(const struct problem *problem, unsigned speed,
                    const struct schedule_file *schedule, uint64_t *total, struct error *error);
