/*
 * A systematic Reed-Solomon code over GF(2^8), polynomial 0x11D, compatible with zfec and OpenFEC.
 * The k source symbols of a block are numbered 0 to k - 1, and its parity from k up to 255. Any k
 * of them give any other, so encoding and decoding are one operation.
 */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* What can be worked out from knowing only which symbols are present. */
struct reed_solomon {
    unsigned count;
    uint8_t points[256];
    uint8_t weights[256];
};

/* `numbers` are the k different symbols present; NULL stands for the source symbols. */
void reed_solomon_prepare(struct reed_solomon *code, const uint8_t *numbers, unsigned k);

/* Computes the symbol `wanted`, which is not among those present. All have `size` bytes. */
void reed_solomon_compute(const struct reed_solomon *code, const uint8_t *const symbols[],
                          size_t size, unsigned wanted, uint8_t *out);
