/* Big-endian numbers of 1 to 8 bytes. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* Returns the place after the number. */
static inline uint8_t *bytes_put(uint8_t *at, uint64_t number, size_t size)
{
    for (size_t i = 0; i < size; i++)
        at[i] = (uint8_t)(number >> (8 * (size - 1 - i)));
    return at + size;
}

static inline uint64_t bytes_get(const uint8_t *at, size_t size)
{
    uint64_t number = 0;
    for (size_t i = 0; i < size; i++)
        number = number << 8 | at[i];
    return number;
}
