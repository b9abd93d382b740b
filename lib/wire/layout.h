/*
 * How a page is cut into symbols, and how these are grouped. The order and cost of its packets on
 * the air are in pass.h.
 *
 * FLUTE numbers symbols within source blocks. Repair groups them differently: a stripe is a run of
 * up to 640 symbols, dealt in turn to up to 4 FEC blocks, so that a burst of loss is shared
 * among the blocks.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LAYOUT_SIZE_MAX (UINT64_C(64) << 30)

enum {
    LAYOUT_FEC_BLOCKS = 4,      /* FEC blocks in a full stripe */
    LAYOUT_BLOCK_SYMBOLS = 160, /* at most, in a FEC block */
    LAYOUT_BLOCK_PARITY = 96,   /* the different parity symbols that a block has */
    LAYOUT_BLOCK_MISSING_MAX =
        64, /* with more, parity would run out, and source symbols are sent */
    LAYOUT_STRIPE_SYMBOLS = LAYOUT_FEC_BLOCKS * LAYOUT_BLOCK_SYMBOLS,
};

/* Nearly equal parts, the larger ones first (RFC 5052, section 9.1). */
struct partition {
    uint32_t parts;
    uint32_t small_size;
    uint32_t large_parts; /* these have one item more */
};

struct layout {
    uint64_t size;
    uint32_t symbol_size;
    uint32_t symbols; /* an empty page has one, of no bytes */
    struct partition source_blocks;
    struct partition stripes;
};

struct stripe {
    uint32_t number;
    uint32_t first; /* symbol */
    uint32_t symbols;
    uint32_t fec_blocks; /* symbol first + i belongs to block i % fec_blocks */
    uint64_t offset;
    size_t size;
};

/* `size` is at most LAYOUT_SIZE_MAX, and `symbol_size` within the limits of packet.h. */
struct layout layout_of(uint64_t size, uint32_t symbol_size);

size_t layout_symbol_size(const struct layout *layout, uint32_t symbol);

/* Of each parity symbol: that of the longest symbol of the page. */
size_t layout_parity_size(const struct layout *layout);

/* Between a symbol's number in the page and FLUTE's SBN and ESI. */
void layout_source_id(const struct layout *layout, uint32_t symbol, uint32_t *block,
                      uint32_t *index);
bool layout_find_symbol(const struct layout *layout, uint32_t block, uint32_t index,
                        uint32_t *symbol);

struct stripe layout_stripe(const struct layout *layout, uint32_t number);
struct stripe layout_stripe_holding(const struct layout *layout, uint32_t symbol);

/* The symbols in one FEC block. Its number on the wire is stripe × LAYOUT_FEC_BLOCKS + block. */
uint32_t stripe_fec_block_symbols(const struct stripe *stripe, uint32_t fec_block);

/* The part that holds `item`, and the item's place in it. */
uint32_t partition_find(const struct partition *partition, uint32_t item, uint32_t *place);
