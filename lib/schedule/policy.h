/* The rules by which waiting pages can be ranked. */
#pragma once

#include <stdbool.h>

enum policy {
    POLICY_WHITTLE,
    POLICY_WHITTLE_LIGHT,
    POLICY_PIP,
    POLICY_EPIP1,
    POLICY_EPIP2,
    POLICY_RXW,
    POLICY_LWF,
    POLICY_MRF,
    POLICY_FCFS,
    POLICY_COUNT
};

/* As users write them, indexed by enum policy and ended by NULL. */
extern const char *const policy_names[POLICY_COUNT + 1];

/*
 * Whether the policy, as its authors defined it, ignores sizes, never pre-empts, and has a request
 * that arrives in mid-page wait for the next whole pass.
 */
bool policy_sends_whole_pages(enum policy policy);
