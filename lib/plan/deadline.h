/* Times by clock_now() at which work has to end. INFINITY is none. */
#pragma once

#include "util/error.h"

#include <stddef.h>

bool deadline_has_passed(double deadline);

/* The deadline for a stage, which leaves a part of the remaining time for what follows. */
double deadline_for_stage(double deadline);

/* Says that the time is over, as a temporary error. Returns false. */
bool deadline_refuse(struct error *error);

/*
 * Has `work` fill the `size` bytes at `result`, which it gets zeroed, or else fails. With a finite
 * deadline the work is done in a child process, which is killed at that time and ignores SIGINT.
 */
bool deadline_enforce(double deadline, void (*work)(const void *task, void *result),
                      const void *task, void *result, size_t size, struct error *error);
