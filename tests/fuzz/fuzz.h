/* What libFuzzer calls, and how a target reports a broken promise. */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void require(int promise)
{
    if (!promise)
        abort();
}
