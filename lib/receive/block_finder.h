/*
 * Finds the blocks of a new version in an old copy, at any offset, by the rolling sum of rsync and
 * zsync. It takes 16 bytes of memory for each block.
 */
#pragma once

#include "wire/block_sums.h"

enum {
    BLOCK_FINDER_MATCHES = 512, /* from one search */
};

struct block_match {
    uint32_t block;
    uint32_t offset; /* in the bytes that were searched */
};

struct block_matches {
    unsigned count;
    struct block_match at[BLOCK_FINDER_MATCHES];
};

struct block_finder;

/* Returns NULL when out of memory. */
struct block_finder *block_finder_new(const struct layout *plain);
void block_finder_free(struct block_finder *finder);

size_t block_finder_block_size(const struct block_finder *finder);

/* Takes a section's sums, before the index is made. Returns false for a repeat or a misfit. */
bool block_finder_add_sums(struct block_finder *finder, uint32_t section, const uint8_t *sums,
                           size_t size);
bool block_finder_has_sums(const struct block_finder *finder, uint32_t section);

/*
 * Indexes the blocks whose sums have come, but for a last block that is short. Call it once.
 * Returns false when out of memory.
 */
bool block_finder_index(struct block_finder *finder);

/* The indexed blocks that have not been found yet. */
uint32_t block_finder_left(const struct block_finder *finder);

/*
 * Searches a part of an old copy, of less than 4 GiB, and reports each block at most once in the
 * finder's life. Returns how far to move on for the next call: parts overlap, so that no block is
 * missed between them. A part must be at least two blocks long unless it is the copy's end, and the
 * copy is searched when less than a block is left.
 */
size_t block_finder_search(struct block_finder *finder, const uint8_t *bytes, size_t size,
                           struct block_matches *matches);
