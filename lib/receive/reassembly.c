#include "receive/reassembly_internal.h"

#include "wire/reed_solomon.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum {
    LONGER_THAN_A_BURST = 32, /* symbols */
};

/* A FEC block: the symbols first, first + step, and so on. */
struct block {
    uint32_t first;
    uint32_t step;
    uint32_t count;
    struct block_count *counts;
};

struct reassembly *reassembly_new(const struct layout *layout,
                                  const struct reassembly_storage *storage)
{
    struct reassembly *reassembly = malloc(sizeof *reassembly);
    if (!reassembly)
        return NULL;
    *reassembly = (struct reassembly){
        .layout = *layout,
        .storage = *storage,
        .missing = layout->size == 0 ? 0 : layout->symbols,
        .holds = calloc(layout->symbols, 1),
        .block_counts =
            calloc((size_t)layout->stripes.parts * LAYOUT_FEC_BLOCKS, sizeof(struct block_count)),
    };
    if (reassembly->holds && reassembly->block_counts)
        return reassembly;
    reassembly_free(reassembly);
    return NULL;
}

void reassembly_free(struct reassembly *reassembly)
{
    if (!reassembly)
        return;
    free(reassembly->holds);
    free(reassembly->block_counts);
    free(reassembly);
}

uint32_t reassembly_missing(const struct reassembly *reassembly)
{
    return reassembly->missing;
}

bool reassembly_was_interrupted(const struct reassembly *reassembly)
{
    return reassembly->layout.symbols - reassembly->next >= LONGER_THAN_A_BURST &&
           !memchr(reassembly->holds + reassembly->next, HOLDS_SOURCE, LONGER_THAN_A_BURST);
}

static struct block block_at(struct reassembly *reassembly, const struct stripe *stripe,
                             uint32_t fec_block)
{
    return (struct block){
        stripe->first + fec_block, stripe->fec_blocks, stripe_fec_block_symbols(stripe, fec_block),
        &reassembly->block_counts[stripe->number * LAYOUT_FEC_BLOCKS + fec_block]};
}

static struct block block_holding(struct reassembly *reassembly, uint32_t symbol)
{
    struct stripe stripe = layout_stripe_holding(&reassembly->layout, symbol);
    return block_at(reassembly, &stripe, (symbol - stripe.first) % stripe.fec_blocks);
}

static uint32_t block_symbol(const struct block *block, uint32_t i)
{
    return block->first + i * block->step;
}

/* From the end, because source symbols arrive from the start and would displace the parity. */
static bool find_last(const struct reassembly *reassembly, const struct block *block,
                      uint8_t holding, uint32_t *symbol)
{
    for (uint32_t i = block->count; i-- > 0;) {
        *symbol = block_symbol(block, i);
        if (reassembly->holds[*symbol] == holding)
            return true;
    }
    return false;
}

static size_t held_size(const struct reassembly *reassembly, uint32_t symbol)
{
    return reassembly->holds[symbol] == HOLDS_SOURCE
               ? layout_symbol_size(&reassembly->layout, symbol)
               : layout_parity_size(&reassembly->layout);
}

static bool store(struct reassembly *reassembly, uint32_t symbol, uint8_t holding,
                  const uint8_t *bytes)
{
    reassembly->holds[symbol] = holding;
    struct symbol_range *written = &reassembly->written;
    if (holding == HOLDS_SOURCE) {
        written->first = written->end > 0 ? MIN(written->first, symbol) : symbol;
        written->end = MAX(written->end, symbol + 1);
    }
    return reassembly->storage.write(reassembly->storage.arg, bytes, held_size(reassembly, symbol),
                                     (uint64_t)symbol * reassembly->layout.symbol_size);
}

static bool fetch(const struct reassembly *reassembly, uint32_t symbol, uint8_t *bytes)
{
    return reassembly->storage.read(reassembly->storage.arg, bytes, held_size(reassembly, symbol),
                                    (uint64_t)symbol * reassembly->layout.symbol_size);
}

static bool decode(struct reassembly *reassembly, const struct block *block)
{
    size_t size = layout_parity_size(&reassembly->layout);
    uint8_t *bytes = calloc(block->count + 1, size);
    const uint8_t *symbols[LAYOUT_BLOCK_SYMBOLS];
    uint8_t numbers[LAYOUT_BLOCK_SYMBOLS];
    bool ok = bytes != NULL;
    for (uint32_t i = 0; ok && i < block->count; i++) {
        uint8_t holding = reassembly->holds[block_symbol(block, i)];
        numbers[i] = (uint8_t)(holding == HOLDS_SOURCE ? i : block->count + holding - HOLDS_PARITY);
        symbols[i] = bytes + i * size;
        ok = fetch(reassembly, block_symbol(block, i), bytes + i * size);
    }
    struct reed_solomon code;
    if (ok)
        reed_solomon_prepare(&code, numbers, block->count);
    for (uint32_t i = 0; ok && i < block->count; i++) {
        if (numbers[i] == i)
            continue;
        uint8_t *decoded = bytes + block->count * size;
        reed_solomon_compute(&code, symbols, size, i, decoded);
        ok = store(reassembly, block_symbol(block, i), HOLDS_SOURCE, decoded);
    }
    *block->counts = (struct block_count){.sources = (uint8_t)block->count};
    free(bytes);
    return ok;
}

static enum reassembly_step after_filling(struct reassembly *reassembly, const struct block *block)
{
    reassembly->missing--;
    const struct block_count *counts = block->counts;
    bool decodable = counts->parity > 0 && counts->sources + counts->parity == (int)block->count;
    return !decodable || decode(reassembly, block) ? REASSEMBLY_USEFUL : REASSEMBLY_FAILED;
}

/* A block that holds parity still misses a symbol, or it would have been decoded. */
static bool displace_parity(struct reassembly *reassembly, const struct block *block,
                            uint32_t symbol)
{
    uint8_t bytes[PACKET_SYMBOL_MAX];
    uint32_t gap;
    return find_last(reassembly, block, HOLDS_NOTHING, &gap) && fetch(reassembly, symbol, bytes) &&
           store(reassembly, gap, reassembly->holds[symbol], bytes);
}

static enum reassembly_step fill(struct reassembly *reassembly, uint32_t symbol,
                                 const uint8_t *bytes)
{
    struct block block = block_holding(reassembly, symbol);
    if ((reassembly->holds[symbol] != HOLDS_NOTHING &&
         !displace_parity(reassembly, &block, symbol)) ||
        !store(reassembly, symbol, HOLDS_SOURCE, bytes))
        return REASSEMBLY_FAILED;
    block.counts->sources++;
    return after_filling(reassembly, &block);
}

bool reassembly_put(struct reassembly *reassembly, uint32_t symbol, const uint8_t *bytes)
{
    if (reassembly->holds[symbol] == HOLDS_SOURCE)
        return store(reassembly, symbol, HOLDS_SOURCE, bytes);
    return fill(reassembly, symbol, bytes) != REASSEMBLY_FAILED;
}

void reassembly_forget(struct reassembly *reassembly, struct symbol_range symbols)
{
    for (uint32_t symbol = symbols.first; symbol < symbols.end; symbol++) {
        if (reassembly->holds[symbol] == HOLDS_NOTHING)
            continue;
        struct block_count *counts = block_holding(reassembly, symbol).counts;
        if (reassembly->holds[symbol] == HOLDS_SOURCE)
            counts->sources--;
        else
            counts->parity--;
        reassembly->holds[symbol] = HOLDS_NOTHING;
        reassembly->missing++;
    }
}

struct symbol_range reassembly_take_written(struct reassembly *reassembly)
{
    struct symbol_range written = reassembly->written;
    reassembly->written = (struct symbol_range){0};
    return written;
}

uint32_t reassembly_lacks(const struct reassembly *reassembly, struct symbol_range symbols)
{
    uint32_t count = 0;
    for (uint32_t symbol = symbols.first; symbol < symbols.end; symbol++)
        count += reassembly->holds[symbol] != HOLDS_SOURCE;
    return count;
}

static enum reassembly_step add_source(struct reassembly *reassembly, const struct packet *packet)
{
    uint32_t symbol;
    if (!layout_find_symbol(&reassembly->layout, packet->block, packet->index, &symbol) ||
        reassembly->holds[symbol] == HOLDS_SOURCE ||
        packet->size != layout_symbol_size(&reassembly->layout, symbol))
        return REASSEMBLY_USELESS;
    reassembly->next = symbol + 1;
    return fill(reassembly, symbol, packet->payload);
}

static enum reassembly_step add_parity(struct reassembly *reassembly, const struct packet *packet)
{
    const struct layout *layout = &reassembly->layout;
    if (packet->block / LAYOUT_FEC_BLOCKS >= layout->stripes.parts ||
        packet->index >= LAYOUT_BLOCK_PARITY || packet->size != layout_parity_size(layout))
        return REASSEMBLY_USELESS;
    struct stripe stripe = layout_stripe(layout, packet->block / LAYOUT_FEC_BLOCKS);
    if (packet->block % LAYOUT_FEC_BLOCKS >= stripe.fec_blocks)
        return REASSEMBLY_USELESS;
    struct block block = block_at(reassembly, &stripe, packet->block % LAYOUT_FEC_BLOCKS);
    uint8_t holding = (uint8_t)(HOLDS_PARITY + packet->index);
    uint32_t gap;
    if (block.counts->sources == block.count)
        return REASSEMBLY_USELESS;
    reassembly->parity_repeats = find_last(reassembly, &block, holding, &gap);
    if (reassembly->parity_repeats || !find_last(reassembly, &block, HOLDS_NOTHING, &gap))
        return REASSEMBLY_USELESS;
    if (!store(reassembly, gap, holding, packet->payload))
        return REASSEMBLY_FAILED;
    block.counts->parity++;
    return after_filling(reassembly, &block);
}

enum reassembly_step reassembly_add(struct reassembly *reassembly, const struct packet *packet)
{
    if (reassembly->missing == 0)
        return REASSEMBLY_USELESS;
    return (packet->kind == PACKET_PARITY ? add_parity : add_source)(reassembly, packet);
}

void reassembly_save(const struct reassembly *reassembly, uint8_t *bitmap)
{
    memset(bitmap, 0, howmany(reassembly->layout.symbols, 8));
    for (uint32_t symbol = 0; symbol < reassembly->layout.symbols; symbol++)
        bitmap[symbol / 8] |= (uint8_t)((reassembly->holds[symbol] == HOLDS_SOURCE) << symbol % 8);
}

void reassembly_restore(struct reassembly *reassembly, const uint8_t *bitmap)
{
    for (uint32_t symbol = 0; symbol < reassembly->layout.symbols && reassembly->missing;
         symbol++) {
        if (!(bitmap[symbol / 8] >> symbol % 8 & 1))
            continue;
        reassembly->holds[symbol] = HOLDS_SOURCE;
        block_holding(reassembly, symbol).counts->sources++;
        reassembly->missing--;
    }
}
