/* Requests, as traces and the generator give them. */
#pragma once

#include <stdint.h>

struct arrival {
    double time;
    uint32_t page;  /* counted from 0 */
    uint32_t count; /* at least 1 */
};
