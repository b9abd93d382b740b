/* What the daemon's own policies, which cannot see ahead, make of an offline problem. */
#pragma once

#include "plan/problem.h"
#include "schedule/policy.h"

/* Simulates the policy, with learned rates, and gives its total response in slots. */
bool online_total(const struct problem *problem, enum policy policy, double *total,
                  struct error *error);
