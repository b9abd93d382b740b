/* Unpredictable numbers, for hash keys, identifiers and jitter. */
#pragma once

#include <stdint.h>

uint64_t entropy_u64(void);
