#include "schedule/policy.h"

#include <stddef.h>

const char *const policy_names[POLICY_COUNT + 1] = {
    [POLICY_WHITTLE] = "whittle", [POLICY_WHITTLE_LIGHT] = "whittle-light",
    [POLICY_PIP] = "pip",         [POLICY_EPIP1] = "epip1",
    [POLICY_EPIP2] = "epip2",     [POLICY_RXW] = "rxw",
    [POLICY_LWF] = "lwf",         [POLICY_MRF] = "mrf",
    [POLICY_FCFS] = "fcfs",       [POLICY_COUNT] = NULL,
};

bool policy_sends_whole_pages(enum policy policy)
{
    return policy == POLICY_RXW || policy == POLICY_MRF || policy == POLICY_FCFS;
}
