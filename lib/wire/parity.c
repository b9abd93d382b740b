#include "wire/parity.h"

void parity_make(struct parity_maker *maker, const struct layout *layout,
                 const struct stripe *stripe, const uint8_t *bytes, uint32_t fec_block,
                 uint32_t index, uint8_t *out)
{
    uint32_t k = stripe_fec_block_symbols(stripe, fec_block);
    struct reed_solomon *code = &maker->codes[k];
    if (code->count == 0)
        reed_solomon_prepare(code, NULL, k);
    const uint8_t *symbols[LAYOUT_BLOCK_SYMBOLS];
    for (uint32_t i = 0; i < k; i++)
        symbols[i] = bytes + (size_t)(i * stripe->fec_blocks + fec_block) * layout->symbol_size;
    reed_solomon_compute(code, symbols, layout_parity_size(layout), k + index, out);
}
