#include "wire/repair_list.h"

#include "wire/uplink.h"

#include <stdlib.h>
#include <sys/param.h>

enum {
    WORDS = LAYOUT_STRIPE_SYMBOLS / 64
};

struct repair_list_stripe {
    uint32_t number;
    uint8_t parity[LAYOUT_FEC_BLOCKS];
    uint64_t sources[WORDS]; /* a bit for each symbol of the stripe */
};

/* One request's list, as it is added stripe by stripe. */
struct adding {
    struct repair_list *list;
    const struct layout *layout;
    const struct repair_list *sent;
    struct stripe stripe;
    uint64_t missing[WORDS];
    uint32_t blocks; /* that the masks are for */
    uint64_t masks[LAYOUT_FEC_BLOCKS][WORDS];
};

void repair_list_clear(struct repair_list *list)
{
    free(list->stripes);
    free(list->places);
    *list = (struct repair_list){0};
}

uint32_t repair_list_count_needed(struct span need, uint32_t from, uint32_t end)
{
    uint32_t count = 0;
    uint32_t first;
    uint32_t last;
    while (uplink_take_range(&need, &first, &last) && first < end)
        if (last >= from && from < end)
            count += MIN(last, end - 1) - MAX(first, from) + 1;
    return count;
}

static uint32_t packets_in(const struct repair_list_stripe *queued)
{
    uint32_t packets = 0;
    for (size_t i = 0; i < LAYOUT_FEC_BLOCKS; i++)
        packets += queued->parity[i];
    for (size_t i = 0; i < WORDS; i++)
        packets += (uint32_t)__builtin_popcountll(queued->sources[i]);
    return packets;
}

static struct repair_list_stripe *find(const struct repair_list *list, uint32_t number)
{
    uint32_t place = list->places ? list->places[number] : 0;
    return place > list->done ? &list->stripes[place - list->done - 1] : NULL;
}

static struct repair_list_stripe *find_or_add(struct repair_list *list, const struct layout *layout,
                                              uint32_t number)
{
    struct repair_list_stripe *found = find(list, number);
    if (found || list->count == REPAIR_LIST_STRIPES_MAX)
        return found;
    if (!list->places && !(list->places = calloc(layout->stripes.parts, sizeof *list->places)))
        return NULL;
    struct repair_list_stripe *grown = reallocarray(list->stripes, list->count + 1, sizeof *grown);
    if (!grown)
        return NULL;
    list->stripes = grown;
    grown[list->count] = (struct repair_list_stripe){.number = number};
    list->places[number] = list->done + ++list->count;
    return &grown[list->count - 1];
}

/* Sets the bits of the symbols from `first` up to `end`, as far as the stripe goes. Returns how
 * far. */
static uint32_t set_symbols(uint64_t bits[WORDS], const struct stripe *stripe, uint32_t first,
                            uint32_t end)
{
    end = MIN(end, stripe->first + stripe->symbols);
    for (uint32_t place = first - stripe->first, count; place < end - stripe->first;
         place += count) {
        count = MIN(64 - place % 64, end - stripe->first - place);
        bits[place / 64] |= UINT64_MAX >> (64 - count) << place % 64;
    }
    return end;
}

static void make_masks(struct adding *adding)
{
    adding->blocks = adding->stripe.fec_blocks;
    memset(adding->masks, 0, sizeof adding->masks);
    for (uint32_t block = 0; block < adding->blocks; block++)
        for (uint32_t place = block; place < LAYOUT_STRIPE_SYMBOLS; place += adding->blocks)
            adding->masks[block][place / 64] |= UINT64_C(1) << place % 64;
}

/* What would make up for the missing symbols, after the packets in `sent`. */
static struct repair_list_stripe repair_for(const struct adding *adding,
                                            const struct repair_list_stripe *sent)
{
    struct repair_list_stripe repair = {0};
    for (uint32_t block = 0; block < adding->blocks; block++) {
        uint64_t lacked[WORDS];
        uint32_t count = 0;
        for (size_t i = 0; i < WORDS; i++) {
            lacked[i] = adding->missing[i] & adding->masks[block][i] & ~sent->sources[i];
            count += (uint32_t)__builtin_popcountll(lacked[i]);
        }
        if (count <= LAYOUT_BLOCK_MISSING_MAX)
            repair.parity[block] = (uint8_t)(count - MIN(count, sent->parity[block]));
        for (size_t i = 0; count > LAYOUT_BLOCK_MISSING_MAX && i < WORDS; i++)
            repair.sources[i] |= lacked[i];
    }
    return repair;
}

/* Queues what is missing of the present stripe. Returns false if the list is full. */
static bool add_stripe(struct adding *adding)
{
    if (adding->blocks != adding->stripe.fec_blocks)
        make_masks(adding);
    const struct repair_list_stripe *sent = find(adding->sent, adding->stripe.number);
    struct repair_list_stripe repair =
        repair_for(adding, sent ? sent : &(struct repair_list_stripe){0});
    memset(adding->missing, 0, sizeof adding->missing);
    if (packets_in(&repair) == 0)
        return true;
    struct repair_list *list = adding->list;
    struct repair_list_stripe *queued = find_or_add(list, adding->layout, adding->stripe.number);
    if (!queued)
        return false;
    list->packets -= packets_in(queued);
    for (size_t i = 0; i < LAYOUT_FEC_BLOCKS; i++)
        queued->parity[i] = MAX(queued->parity[i], repair.parity[i]);
    for (size_t i = 0; i < WORDS; i++)
        queued->sources[i] |= repair.sources[i];
    list->packets += packets_in(queued);
    return true;
}

void repair_list_add(struct repair_list *list, const struct layout *layout, struct span need,
                     const struct repair_list *sent)
{
    static const struct repair_list none;
    struct adding adding = {list, layout, sent ? sent : &none, .stripe = layout_stripe(layout, 0)};
    uint32_t symbol;
    uint32_t last;
    while (uplink_take_range(&need, &symbol, &last)) {
        for (uint32_t end = MIN(last, layout->symbols - 1) + 1; symbol < end;) {
            if (symbol - adding.stripe.first >= adding.stripe.symbols) {
                if (!add_stripe(&adding))
                    return;
                adding.stripe = layout_stripe_holding(layout, symbol);
            }
            symbol = set_symbols(adding.missing, &adding.stripe, symbol, end);
        }
    }
    add_stripe(&adding);
}

void repair_list_note(struct repair_list *sent, const struct layout *layout, enum packet_kind kind,
                      uint32_t first, uint32_t count)
{
    struct repair_list_stripe *noted;
    if (kind == PACKET_PARITY && first / LAYOUT_FEC_BLOCKS < layout->stripes.parts &&
        (noted = find_or_add(sent, layout, first / LAYOUT_FEC_BLOCKS))) {
        uint8_t *parity = &noted->parity[first % LAYOUT_FEC_BLOCKS];
        *parity = (uint8_t)MIN(*parity + count, LAYOUT_BLOCK_PARITY);
    }
    uint32_t end = kind == PACKET_SOURCE ? MIN(first + count, layout->symbols) : 0;
    while (first < end) {
        struct stripe stripe = layout_stripe_holding(layout, first);
        if (!(noted = find_or_add(sent, layout, stripe.number)))
            return;
        first = set_symbols(noted->sources, &stripe, first, end);
    }
}

struct repair_list_item repair_list_peek(const struct repair_list *list,
                                         const struct layout *layout)
{
    const struct repair_list_stripe *queued = list->stripes;
    for (uint32_t i = 0; i < WORDS; i++) {
        if (queued->sources[i] == 0)
            continue;
        uint32_t place = i * 64 + (uint32_t)__builtin_ctzll(queued->sources[i]);
        return (struct repair_list_item){PACKET_SOURCE, queued->number,
                                         layout_stripe(layout, queued->number).first + place};
    }
    /* Always the block with the most queued, which interleaves the blocks. */
    uint32_t fec_block = 0;
    for (uint32_t i = 1; i < LAYOUT_FEC_BLOCKS; i++)
        if (queued->parity[i] > queued->parity[fec_block])
            fec_block = i;
    return (struct repair_list_item){PACKET_PARITY, queued->number, fec_block};
}

void repair_list_pop(struct repair_list *list, const struct layout *layout)
{
    struct repair_list_stripe *queued = list->stripes;
    struct repair_list_item item = repair_list_peek(list, layout);
    if (item.kind == PACKET_PARITY) {
        queued->parity[item.index]--;
    } else {
        uint32_t place = item.index - layout_stripe(layout, item.stripe).first;
        queued->sources[place / 64] &= ~(UINT64_C(1) << place % 64);
    }
    list->packets--;
    if (packets_in(queued) > 0)
        return;
    memmove(queued, queued + 1, --list->count * sizeof *queued);
    list->done++;
}

uint32_t repair_list_stripe_at(const struct repair_list *list, uint32_t place)
{
    return list->stripes[place].number;
}
