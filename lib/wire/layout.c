#include "wire/layout.h"

#include "wire/packet.h"

#include <sys/param.h>

static struct partition partition_of(uint32_t items, uint32_t largest)
{
    uint32_t parts = howmany(items, largest);
    return (struct partition){parts, items / parts, items % parts};
}

static uint32_t partition_start(const struct partition *partition, uint32_t part)
{
    return part * partition->small_size + MIN(part, partition->large_parts);
}

static uint32_t partition_size(const struct partition *partition, uint32_t part)
{
    return partition->small_size + (part < partition->large_parts);
}

uint32_t partition_find(const struct partition *partition, uint32_t item, uint32_t *place)
{
    uint32_t part = item / (partition->small_size + 1);
    if (part >= partition->large_parts)
        part = (item - partition->large_parts) / partition->small_size;
    *place = item - partition_start(partition, part);
    return part;
}

struct layout layout_of(uint64_t size, uint32_t symbol_size)
{
    uint32_t symbols = size == 0 ? 1 : (uint32_t)howmany(size, symbol_size);
    return (struct layout){
        .size = size,
        .symbol_size = symbol_size,
        .symbols = symbols,
        .source_blocks = partition_of(symbols, PACKET_BLOCK_SYMBOLS),
        .stripes = partition_of(symbols, LAYOUT_STRIPE_SYMBOLS),
    };
}

size_t layout_symbol_size(const struct layout *layout, uint32_t symbol)
{
    return (size_t)MIN(layout->symbol_size, layout->size - (uint64_t)symbol * layout->symbol_size);
}

size_t layout_parity_size(const struct layout *layout)
{
    return layout_symbol_size(layout, 0);
}

void layout_source_id(const struct layout *layout, uint32_t symbol, uint32_t *block,
                      uint32_t *index)
{
    *block = partition_find(&layout->source_blocks, symbol, index);
}

bool layout_find_symbol(const struct layout *layout, uint32_t block, uint32_t index,
                        uint32_t *symbol)
{
    const struct partition *blocks = &layout->source_blocks;
    if (block >= blocks->parts || index >= partition_size(blocks, block))
        return false;
    *symbol = partition_start(blocks, block) + index;
    return true;
}

struct stripe layout_stripe(const struct layout *layout, uint32_t number)
{
    struct stripe stripe = {
        .number = number,
        .first = partition_start(&layout->stripes, number),
        .symbols = partition_size(&layout->stripes, number),
    };
    stripe.fec_blocks = howmany(stripe.symbols, LAYOUT_BLOCK_SYMBOLS);
    stripe.offset = (uint64_t)stripe.first * layout->symbol_size;
    stripe.size =
        (size_t)MIN((uint64_t)stripe.symbols * layout->symbol_size, layout->size - stripe.offset);
    return stripe;
}

struct stripe layout_stripe_holding(const struct layout *layout, uint32_t symbol)
{
    uint32_t place;
    return layout_stripe(layout, partition_find(&layout->stripes, symbol, &place));
}

uint32_t stripe_fec_block_symbols(const struct stripe *stripe, uint32_t fec_block)
{
    return howmany(stripe->symbols - fec_block, stripe->fec_blocks);
}
