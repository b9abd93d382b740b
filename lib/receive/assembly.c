#include "receive/assembly.h"

#include "wire/reed_solomon.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* What a symbol's place in the storage holds. Parity symbol n is HOLDS_PARITY + n. */
enum {
    HOLDS_NOTHING,
    HOLDS_SOURCE,
    HOLDS_PARITY
};

enum {
    LONGER_THAN_A_BURST = 32 /* symbols */
};

struct tally {
    uint8_t sources;
    uint8_t parity;
};

struct assembly {
    struct layout layout;
    struct assembly_storage storage;
    uint32_t missing;
    uint32_t next;         /* the symbol after the latest that came */
    uint8_t *holds;        /* by symbol */
    struct tally *tallies; /* by repair block */
};

/* A repair block: the symbols first, first + step, and so on. */
struct block {
    uint32_t first;
    uint32_t step;
    uint32_t count;
    struct tally *tally;
};

struct assembly *assembly_new(const struct layout *layout, const struct assembly_storage *storage)
{
    struct assembly *assembly = malloc(sizeof *assembly);
    if (!assembly)
        return NULL;
    *assembly = (struct assembly){
        .layout = *layout,
        .storage = *storage,
        .missing = layout->size == 0 ? 0 : layout->symbols,
        .holds = calloc(layout->symbols, 1),
        .tallies = calloc((size_t)layout->stripes.parts * LAYOUT_LANES, sizeof(struct tally)),
    };
    if (assembly->holds && assembly->tallies)
        return assembly;
    assembly_free(assembly);
    return NULL;
}

void assembly_free(struct assembly *assembly)
{
    if (!assembly)
        return;
    free(assembly->holds);
    free(assembly->tallies);
    free(assembly);
}

uint32_t assembly_missing(const struct assembly *assembly)
{
    return assembly->missing;
}

bool assembly_broke_off(const struct assembly *assembly)
{
    return assembly->layout.symbols - assembly->next >= LONGER_THAN_A_BURST &&
           !memchr(assembly->holds + assembly->next, HOLDS_SOURCE, LONGER_THAN_A_BURST);
}

static struct block block_at(struct assembly *assembly, const struct stripe *stripe, uint32_t lane)
{
    return (struct block){stripe->first + lane, stripe->lanes, stripe_lane_symbols(stripe, lane),
                          &assembly->tallies[stripe->number * LAYOUT_LANES + lane]};
}

static struct block block_holding(struct assembly *assembly, uint32_t symbol)
{
    struct stripe stripe = layout_stripe_holding(&assembly->layout, symbol);
    return block_at(assembly, &stripe, (symbol - stripe.first) % stripe.lanes);
}

static uint32_t block_symbol(const struct block *block, uint32_t i)
{
    return block->first + i * block->step;
}

/* From the end, because source symbols arrive from the start and would displace the parity. */
static bool find_last(const struct assembly *assembly, const struct block *block, uint8_t holding,
                      uint32_t *symbol)
{
    for (uint32_t i = block->count; i-- > 0;) {
        *symbol = block_symbol(block, i);
        if (assembly->holds[*symbol] == holding)
            return true;
    }
    return false;
}

static size_t held_size(const struct assembly *assembly, uint32_t symbol)
{
    return assembly->holds[symbol] == HOLDS_SOURCE ? layout_symbol_size(&assembly->layout, symbol)
                                                   : layout_parity_size(&assembly->layout);
}

static bool store(struct assembly *assembly, uint32_t symbol, uint8_t holding, const uint8_t *bytes)
{
    assembly->holds[symbol] = holding;
    return assembly->storage.write(assembly->storage.context, bytes, held_size(assembly, symbol),
                                   (uint64_t)symbol * assembly->layout.symbol_size);
}

static bool fetch(const struct assembly *assembly, uint32_t symbol, uint8_t *bytes)
{
    return assembly->storage.read(assembly->storage.context, bytes, held_size(assembly, symbol),
                                  (uint64_t)symbol * assembly->layout.symbol_size);
}

static bool decode(struct assembly *assembly, const struct block *block)
{
    size_t size = layout_parity_size(&assembly->layout);
    uint8_t *bytes = calloc(block->count + 1, size);
    const uint8_t *symbols[LAYOUT_BLOCK_SYMBOLS];
    uint8_t numbers[LAYOUT_BLOCK_SYMBOLS];
    bool sound = bytes != NULL;
    for (uint32_t i = 0; sound && i < block->count; i++) {
        uint8_t holding = assembly->holds[block_symbol(block, i)];
        numbers[i] = (uint8_t)(holding == HOLDS_SOURCE ? i : block->count + holding - HOLDS_PARITY);
        symbols[i] = bytes + i * size;
        sound = fetch(assembly, block_symbol(block, i), bytes + i * size);
    }
    struct reed_solomon code;
    if (sound)
        reed_solomon_prepare(&code, numbers, block->count);
    for (uint32_t i = 0; sound && i < block->count; i++) {
        if (numbers[i] == i)
            continue;
        uint8_t *decoded = bytes + block->count * size;
        reed_solomon_compute(&code, symbols, size, i, decoded);
        sound = store(assembly, block_symbol(block, i), HOLDS_SOURCE, decoded);
    }
    *block->tally = (struct tally){.sources = (uint8_t)block->count};
    free(bytes);
    return sound;
}

static enum assembly_step after_filling(struct assembly *assembly, const struct block *block)
{
    assembly->missing--;
    const struct tally *tally = block->tally;
    bool decodable = tally->parity > 0 && tally->sources + tally->parity == (int)block->count;
    return !decodable || decode(assembly, block) ? ASSEMBLY_USEFUL : ASSEMBLY_FAILED;
}

/* A block that still holds parity has a hole left, or it would have been decoded. */
static bool displace_parity(struct assembly *assembly, const struct block *block, uint32_t symbol)
{
    uint8_t bytes[PACKET_SYMBOL_MAX];
    uint32_t hole;
    return find_last(assembly, block, HOLDS_NOTHING, &hole) && fetch(assembly, symbol, bytes) &&
           store(assembly, hole, assembly->holds[symbol], bytes);
}

static enum assembly_step add_source(struct assembly *assembly, const struct packet *packet)
{
    uint32_t symbol;
    if (!layout_find_symbol(&assembly->layout, packet->block, packet->index, &symbol) ||
        assembly->holds[symbol] == HOLDS_SOURCE ||
        packet->size != layout_symbol_size(&assembly->layout, symbol))
        return ASSEMBLY_USELESS;
    struct block block = block_holding(assembly, symbol);
    if ((assembly->holds[symbol] != HOLDS_NOTHING && !displace_parity(assembly, &block, symbol)) ||
        !store(assembly, symbol, HOLDS_SOURCE, packet->payload))
        return ASSEMBLY_FAILED;
    block.tally->sources++;
    assembly->next = symbol + 1;
    return after_filling(assembly, &block);
}

static enum assembly_step add_parity(struct assembly *assembly, const struct packet *packet)
{
    const struct layout *layout = &assembly->layout;
    if (packet->block / LAYOUT_LANES >= layout->stripes.parts ||
        packet->index >= LAYOUT_BLOCK_PARITY || packet->size != layout_parity_size(layout))
        return ASSEMBLY_USELESS;
    struct stripe stripe = layout_stripe(layout, packet->block / LAYOUT_LANES);
    if (packet->block % LAYOUT_LANES >= stripe.lanes)
        return ASSEMBLY_USELESS;
    struct block block = block_at(assembly, &stripe, packet->block % LAYOUT_LANES);
    uint8_t holding = (uint8_t)(HOLDS_PARITY + packet->index);
    uint32_t hole;
    if (find_last(assembly, &block, holding, &hole) ||
        !find_last(assembly, &block, HOLDS_NOTHING, &hole))
        return ASSEMBLY_USELESS;
    if (!store(assembly, hole, holding, packet->payload))
        return ASSEMBLY_FAILED;
    block.tally->parity++;
    return after_filling(assembly, &block);
}

enum assembly_step assembly_add(struct assembly *assembly, const struct packet *packet)
{
    if (assembly->missing == 0)
        return ASSEMBLY_USELESS;
    return (packet->kind == PACKET_PARITY ? add_parity : add_source)(assembly, packet);
}

/* Whether some block of a stripe has too many holes for parity. */
static bool needs_sources(const struct assembly *assembly, const struct stripe *stripe)
{
    const struct tally *tallies = &assembly->tallies[stripe->number * LAYOUT_LANES];
    for (uint32_t lane = 0; lane < stripe->lanes; lane++)
        if (stripe_lane_symbols(stripe, lane) - tallies[lane].sources > LAYOUT_BLOCK_HOLES)
            return true;
    return false;
}

/*
 * The next run of holes. In a stripe that needs source symbols, it runs on to the last one missing:
 * a list that left some out, for parity or for lack of room, would get parity for ever.
 */
static bool find_holes(const struct assembly *assembly, uint32_t from, uint32_t *first,
                       uint32_t *last)
{
    const uint8_t *holds = assembly->holds;
    const uint8_t *hole = memchr(holds + from, HOLDS_NOTHING, assembly->layout.symbols - from);
    if (!hole)
        return false;
    *first = *last = (uint32_t)(hole - holds);
    while (*last + 1 < assembly->layout.symbols && holds[*last + 1] == HOLDS_NOTHING)
        ++*last;
    struct stripe stripe = layout_stripe_holding(&assembly->layout, *last);
    if (needs_sources(assembly, &stripe))
        for (*last = stripe.first + stripe.symbols - 1; holds[*last] == HOLDS_SOURCE;)
            --*last;
    return true;
}

size_t assembly_list_needs(const struct assembly *assembly, uint32_t *from, char *list, size_t size)
{
    size_t used = 0;
    size_t used_at_break = 0; /* the last point where the list could end between stripes */
    uint32_t from_at_break = 0;
    uint32_t stripe_end = 0;
    uint32_t first;
    uint32_t last;
    for (; find_holes(assembly, *from, &first, &last); *from = last + 1) {
        if (first >= stripe_end) {
            used_at_break = used;
            from_at_break = first;
        }
        char range[32];
        int length = first == last ? sprintf(range, ",%" PRIu32, first)
                                   : sprintf(range, ",%" PRIu32 "-%" PRIu32, first, last);
        if (used + (size_t)length >= size) {
            /* Of a stripe that no line can hold, the rest waits for the next round. */
            *from = used_at_break > 0 ? from_at_break : stripe_end;
            used = used_at_break > 0 ? used_at_break : used;
            break;
        }
        used = (size_t)(stpcpy(list + used, range + (used == 0)) - list);
        struct stripe stripe = layout_stripe_holding(&assembly->layout, last);
        stripe_end = stripe.first + stripe.symbols;
    }
    list[used] = '\0';
    return used;
}

void assembly_save(const struct assembly *assembly, uint8_t *bitmap)
{
    memset(bitmap, 0, howmany(assembly->layout.symbols, 8));
    for (uint32_t symbol = 0; symbol < assembly->layout.symbols; symbol++)
        bitmap[symbol / 8] |= (uint8_t)((assembly->holds[symbol] == HOLDS_SOURCE) << symbol % 8);
}

void assembly_restore(struct assembly *assembly, const uint8_t *bitmap)
{
    for (uint32_t symbol = 0; symbol < assembly->layout.symbols && assembly->missing; symbol++) {
        if (!(bitmap[symbol / 8] >> symbol % 8 & 1))
            continue;
        assembly->holds[symbol] = HOLDS_SOURCE;
        block_holding(assembly, symbol).tally->sources++;
        assembly->missing--;
    }
}
