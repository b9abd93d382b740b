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

/* What one request lacks of one stripe. */
struct missing {
    struct stripe stripe;
    uint32_t in_fec_block[LAYOUT_FEC_BLOCKS];
    uint16_t places[LAYOUT_STRIPE_SYMBOLS];
    uint32_t count;
};

void repair_list_clear(struct repair_list *list)
{
    free(list->stripes);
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

static struct repair_list_stripe *find_or_add(struct repair_list *list, uint32_t number)
{
    for (uint32_t i = 0; i < list->count; i++)
        if (list->stripes[i].number == number)
            return &list->stripes[i];
    if (list->count == REPAIR_LIST_STRIPES_MAX)
        return NULL;
    struct repair_list_stripe *grown = reallocarray(list->stripes, list->count + 1, sizeof *grown);
    if (!grown)
        return NULL;
    list->stripes = grown;
    grown[list->count] = (struct repair_list_stripe){.number = number};
    return &grown[list->count++];
}

static bool add_missing(struct repair_list *list, const struct missing *missing)
{
    if (missing->count == 0)
        return true;
    struct repair_list_stripe *queued = find_or_add(list, missing->stripe.number);
    if (!queued)
        return false;
    list->packets -= packets_in(queued);
    for (uint32_t i = 0; i < missing->count; i++) {
        uint32_t place = missing->places[i];
        uint32_t fec_block = place % missing->stripe.fec_blocks;
        if (missing->in_fec_block[fec_block] > LAYOUT_BLOCK_MISSING_MAX)
            queued->sources[place / 64] |= UINT64_C(1) << place % 64;
        else
            queued->parity[fec_block] =
                (uint8_t)MAX(queued->parity[fec_block], missing->in_fec_block[fec_block]);
    }
    list->packets += packets_in(queued);
    return true;
}

void repair_list_add(struct repair_list *list, const struct layout *layout, struct span need)
{
    struct missing missing = {.stripe = layout_stripe(layout, 0)};
    uint32_t first;
    uint32_t last;
    while (uplink_take_range(&need, &first, &last)) {
        for (uint32_t symbol = first; symbol <= last && symbol < layout->symbols; symbol++) {
            if (symbol - missing.stripe.first >= missing.stripe.symbols) {
                if (!add_missing(list, &missing))
                    return;
                missing = (struct missing){.stripe = layout_stripe_holding(layout, symbol)};
            }
            uint32_t place = symbol - missing.stripe.first;
            missing.in_fec_block[place % missing.stripe.fec_blocks]++;
            missing.places[missing.count++] = (uint16_t)place;
        }
    }
    add_missing(list, &missing);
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
    if (packets_in(queued) == 0)
        memmove(queued, queued + 1, --list->count * sizeof *queued);
}

uint32_t repair_list_stripe_at(const struct repair_list *list, uint32_t place)
{
    return list->stripes[place].number;
}
