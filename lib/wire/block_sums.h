/*
 * The sums by which a receiver finds blocks of a new version in its old copy. They are only hints:
 * what they find is checked against the piece list. One packet has those of one section.
 */
#pragma once

#include "wire/piece_list.h"

enum {
    SUM_SYMBOLS = 2, /* in a block; the page's last block may be shorter */
    SUM_SIZE = 8,
    SECTION_SUMS = SECTION_SYMBOLS / SUM_SYMBOLS,
    SUMS_SIZE_MAX = SECTION_SUMS * SUM_SIZE,
};

struct block_sum {
    uint32_t weak;   /* Adler-32, which can be rolled */
    uint32_t strong; /* the low half of XXH3's 64 bits */
};

uint32_t block_sum_weak(const uint8_t *bytes, size_t size);
uint32_t block_sum_strong(const uint8_t *bytes, size_t size);

/* The size of a section's packet; 0 if the page has no such section. */
size_t block_sums_size(const struct layout *plain, uint32_t section);

/* Sums the `size` bytes of one section, or of whole blocks within one. Returns the size written. */
size_t block_sums_write(const uint8_t *bytes, size_t size, uint32_t symbol_size, uint8_t *sums);

/* `index` is below the packet's size ÷ SUM_SIZE. */
struct block_sum block_sums_read(const uint8_t *sums, uint32_t index);
