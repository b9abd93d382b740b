/* Makes the parity symbols of a page's FEC blocks. */
#pragma once

#include "wire/layout.h"
#include "wire/reed_solomon.h"

/* Start it zeroed. It remembers the code for each size of block. */
struct parity_maker {
    struct reed_solomon codes[LAYOUT_BLOCK_SYMBOLS + 1];
};

/*
 * Writes parity symbol `index` (below LAYOUT_BLOCK_PARITY) of one FEC block. `bytes` is the stripe,
 * followed by zeros up to a multiple of layout_parity_size().
 */
void parity_make(struct parity_maker *maker, const struct layout *layout,
                 const struct stripe *stripe, const uint8_t *bytes, uint32_t fec_block,
                 uint32_t index, uint8_t *out);
