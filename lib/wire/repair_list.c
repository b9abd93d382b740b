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
struct holes {
    struct stripe stripe;
    uint32_t in_fec_block[LAYOUT_FEC_BLOCKS];
    uint16_t places[LAYOUT_STRIPE_SYMBOLS];
    uint32_t count;
};

void repair_list_clear(struct repair_list *backlog)
{
    free(backlog->stripes);
    *backlog = (struct repair_list){0};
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

static uint32_t owed(const struct repair_list_stripe *debt)
{
    uint32_t packets = 0;
    for (size_t i = 0; i < LAYOUT_FEC_BLOCKS; i++)
        packets += debt->parity[i];
    for (size_t i = 0; i < WORDS; i++)
        packets += (uint32_t)__builtin_popcountll(debt->sources[i]);
    return packets;
}

static struct repair_list_stripe *find_or_add(struct repair_list *backlog, uint32_t number)
{
    for (uint32_t i = 0; i < backlog->count; i++)
        if (backlog->stripes[i].number == number)
            return &backlog->stripes[i];
    if (backlog->count == BACKLOG_STRIPES_MAX)
        return NULL;
    struct repair_list_stripe *grown =
        reallocarray(backlog->stripes, backlog->count + 1, sizeof *grown);
    if (!grown)
        return NULL;
    backlog->stripes = grown;
    grown[backlog->count] = (struct repair_list_stripe){.number = number};
    return &grown[backlog->count++];
}

static bool add_holes(struct repair_list *backlog, const struct holes *holes)
{
    if (holes->count == 0)
        return true;
    struct repair_list_stripe *debt = find_or_add(backlog, holes->stripe.number);
    if (!debt)
        return false;
    backlog->packets -= owed(debt);
    for (uint32_t i = 0; i < holes->count; i++) {
        uint32_t place = holes->places[i];
        uint32_t fec_block = place % holes->stripe.fec_blocks;
        if (holes->in_fec_block[fec_block] > LAYOUT_BLOCK_HOLES)
            debt->sources[place / 64] |= UINT64_C(1) << place % 64;
        else
            debt->parity[fec_block] =
                (uint8_t)MAX(debt->parity[fec_block], holes->in_fec_block[fec_block]);
    }
    backlog->packets += owed(debt);
    return true;
}

void repair_list_add(struct repair_list *backlog, const struct layout *layout, struct span need)
{
    struct holes holes = {.stripe = layout_stripe(layout, 0)};
    uint32_t first;
    uint32_t last;
    while (uplink_take_range(&need, &first, &last)) {
        for (uint32_t symbol = first; symbol <= last && symbol < layout->symbols; symbol++) {
            if (symbol - holes.stripe.first >= holes.stripe.symbols) {
                if (!add_holes(backlog, &holes))
                    return;
                holes = (struct holes){.stripe = layout_stripe_holding(layout, symbol)};
            }
            uint32_t place = symbol - holes.stripe.first;
            holes.in_fec_block[place % holes.stripe.fec_blocks]++;
            holes.places[holes.count++] = (uint16_t)place;
        }
    }
    add_holes(backlog, &holes);
}

struct repair_list_item repair_list_peek(const struct repair_list *backlog,
                                         const struct layout *layout)
{
    const struct repair_list_stripe *debt = backlog->stripes;
    for (uint32_t i = 0; i < WORDS; i++) {
        if (debt->sources[i] == 0)
            continue;
        uint32_t place = i * 64 + (uint32_t)__builtin_ctzll(debt->sources[i]);
        return (struct repair_list_item){PACKET_SOURCE, debt->number,
                                         layout_stripe(layout, debt->number).first + place};
    }
    /* Always the largest debt, which interleaves the lanes. */
    uint32_t fec_block = 0;
    for (uint32_t i = 1; i < LAYOUT_FEC_BLOCKS; i++)
        if (debt->parity[i] > debt->parity[fec_block])
            fec_block = i;
    return (struct repair_list_item){PACKET_PARITY, debt->number, fec_block};
}

void repair_list_pop(struct repair_list *backlog, const struct layout *layout)
{
    struct repair_list_stripe *debt = backlog->stripes;
    struct repair_list_item item = repair_list_peek(backlog, layout);
    if (item.kind == PACKET_PARITY) {
        debt->parity[item.index]--;
    } else {
        uint32_t place = item.index - layout_stripe(layout, item.stripe).first;
        debt->sources[place / 64] &= ~(UINT64_C(1) << place % 64);
    }
    backlog->packets--;
    if (owed(debt) == 0)
        memmove(debt, debt + 1, --backlog->count * sizeof *debt);
}

uint32_t repair_list_stripe_at(const struct repair_list *backlog, uint32_t place)
{
    return backlog->stripes[place].number;
}
