/*
 * Numbers FDT instances, and says when each expires. RFC 6726, 3.4.1: none of the 2^20 numbers may
 * be used again before its instance has expired, so the more go out, the sooner they must expire.
 */
#pragma once

#include <stdint.h>

enum {
    FDT_NUMBERS = 1 << 20,
    FDT_NUMBER_BLOCKS = 256,
    FDT_NUMBERS_PER_BLOCK = FDT_NUMBERS / FDT_NUMBER_BLOCKS,
    /* For other people's receivers, which drop expired instances and may have a wrong clock. */
    FDT_LIFETIME_MAX = 7 * 86400
};

/* Times are in seconds since 1970. The caller sets the first two, and then starts it. */
struct fdt_numbers {
    uint32_t next;
    uint64_t expires[FDT_NUMBER_BLOCKS]; /* the latest in each block of numbers */

    unsigned free_blocks;
    double block_began;
    double last_block_seconds;
};

struct fdt_instance {
    uint32_t number;
    uint64_t expires;
};

void fdt_numbers_start(struct fdt_numbers *numbers, double now);

/* Past 250,000 calls a second, even the shortest lifetime is too long, and numbers repeat. */
struct fdt_instance fdt_numbers_take(struct fdt_numbers *numbers, double now);
