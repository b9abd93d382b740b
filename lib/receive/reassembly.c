#include "receive/reassembly.h"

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
    LONGER_THAN_A_BURST = 32, /* symbols */
    RANGE_LENGTH_MAX = 18,    /* in a list, with its comma */
};

struct block_count {
    uint8_t sources;
    uint8_t parity;
};

struct reassembly {
    struct layout layout;
    struct reassembly_storage storage;
    uint32_t missing;
    uint32_t next; /* the symbol after the latest that came */
    struct symbol_range written;
    bool parity_repeats;              /* the latest parity symbol was one that is held already */
    uint8_t *holds;                   /* by symbol */
    struct block_count *block_counts; /* by FEC block */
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

/* Whether some block of a stripe has too many missing symbols for parity. */
static bool needs_sources(const struct reassembly *reassembly, const struct stripe *stripe)
{
    const struct block_count *block_counts =
        &reassembly->block_counts[stripe->number * LAYOUT_FEC_BLOCKS];
    for (uint32_t fec_block = 0; fec_block < stripe->fec_blocks; fec_block++)
        if (stripe_fec_block_symbols(stripe, fec_block) - block_counts[fec_block].sources >
            LAYOUT_BLOCK_MISSING_MAX)
            return true;
    return false;
}

/* A restarted server numbers parity from the start, and must be asked for enough to get past ours.
 */
static bool is_needed(const struct reassembly *reassembly, uint32_t symbol)
{
    uint8_t holds = reassembly->holds[symbol];
    return holds == HOLDS_NOTHING || (reassembly->parity_repeats && holds != HOLDS_SOURCE);
}

/* What a `need` list names of one stripe. */
struct stripe_needs {
    const struct reassembly *reassembly;
    uint32_t runs_max; /* that surely fit a list */
    struct stripe stripe;
    bool is_listed[LAYOUT_STRIPE_SYMBOLS];
};

/* Joins the runs that at most `gap` symbols part. Returns how many are left. */
static uint32_t join_runs(struct stripe_needs *needs, uint32_t gap)
{
    uint32_t runs = 0;
    for (uint32_t place = 0, end = 0; place < needs->stripe.symbols; place++) {
        if (!needs->is_listed[place])
            continue;
        if (runs > 0 && place - end <= gap)
            memset(needs->is_listed + end, true, place - end);
        else
            runs++;
        end = place + 1;
    }
    return runs;
}

/*
 * A stripe that needs source symbols must have them all in one list, even at the cost of some that
 * are held: a list that left some out, for parity or for lack of room, would get parity for ever.
 */
static void list_stripe(struct stripe_needs *needs, uint32_t symbol)
{
    const struct reassembly *reassembly = needs->reassembly;
    struct stripe stripe = needs->stripe = layout_stripe_holding(&reassembly->layout, symbol);
    bool sources = needs_sources(reassembly, &stripe);
    for (uint32_t place = 0; place < stripe.symbols; place++)
        needs->is_listed[place] = sources ? reassembly->holds[stripe.first + place] != HOLDS_SOURCE
                                          : is_needed(reassembly, stripe.first + place);
    for (uint32_t gap = 0; sources && join_runs(needs, gap) > needs->runs_max;)
        gap = 2 * gap + 1;
}

static bool is_listed(struct stripe_needs *needs, uint32_t symbol)
{
    if (symbol >= needs->reassembly->layout.symbols)
        return false;
    if (symbol - needs->stripe.first >= needs->stripe.symbols)
        list_stripe(needs, symbol);
    return needs->is_listed[symbol - needs->stripe.first];
}

/* The next run. It goes on only into stripes that it covers, so that a list can end before others.
 */
static bool find_missing(struct stripe_needs *needs, uint32_t from, uint32_t *first, uint32_t *last)
{
    for (*first = from; !is_listed(needs, *first); ++*first)
        if (*first >= needs->reassembly->layout.symbols)
            return false;
    for (*last = *first; is_listed(needs, *last + 1); ++*last)
        if (*last + 1 == needs->stripe.first &&
            memchr(needs->is_listed, false, needs->stripe.symbols))
            break;
    return true;
}

size_t reassembly_list_needs(const struct reassembly *reassembly, uint32_t *from, char *list,
                             size_t size)
{
    size_t used = 0;
    size_t used_at_break = 0; /* the last point where the list could end between stripes */
    uint32_t from_at_break = 0;
    uint32_t stripe_end = 0;
    uint32_t first;
    uint32_t last;
    struct stripe_needs needs = {reassembly, .runs_max = (uint32_t)(size - 1) / RANGE_LENGTH_MAX};
    for (; find_missing(&needs, *from, &first, &last); *from = last + 1) {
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
        struct stripe stripe = layout_stripe_holding(&reassembly->layout, last);
        stripe_end = stripe.first + stripe.symbols;
    }
    list[used] = '\0';
    return used;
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
