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

static struct repair_list_stripe *find(struct repair_list *list, uint32_t number)
{
    for (uint32_t i = 0; i < list->count; i++, list->found++) {
        if (list->found >= list->count)
            list->found = 0;
        if (list->stripes[list->found].number == number)
            return &list->stripes[list->found];
    }
    return NULL;
}

static struct repair_list_stripe *find_or_add(struct repair_list *list, uint32_t number)
{
    struct repair_list_stripe *found = find(list, number);
    if (found || list->count == REPAIR_LIST_STRIPES_MAX)
        return found;
    struct repair_list_stripe *grown = reallocarray(list->stripes, list->count + 1, sizeof *grown);
    if (!grown)
        return NULL;
    list->stripes = grown;
    grown[list->count] = (struct repair_list_stripe){.number = number};
    return &grown[list->count++];
}

static bool has_source(const struct repair_list_stripe *stripe, uint32_t place)
{
    return stripe->sources[place / 64] >> place % 64 & 1;
}

static void set_source(struct repair_list_stripe *stripe, uint32_t place)
{
    stripe->sources[place / 64] |= UINT64_C(1) << place % 64;
}

/* What would make up for the missing symbols, after the packets in `sent`. */
static struct repair_list_stripe repair_for(const struct missing *missing,
                                            const struct repair_list_stripe *sent)
{
    uint32_t blocks = missing->stripe.fec_blocks;
    uint32_t in_block[LAYOUT_FEC_BLOCKS] = {0};
    for (uint32_t i = 0; i < missing->count; i++)
        in_block[missing->places[i] % blocks] += !has_source(sent, missing->places[i]);
    struct repair_list_stripe repair = {0};
    for (uint32_t i = 0; i < missing->count; i++) {
        uint32_t place = missing->places[i];
        uint32_t lacked = in_block[place % blocks];
        if (lacked <= LAYOUT_BLOCK_MISSING_MAX)
            repair.parity[place % blocks] =
                (uint8_t)(lacked - MIN(lacked, sent->parity[place % blocks]));
        else if (!has_source(sent, place))
            set_source(&repair, place);
    }
    return repair;
}

static bool add_missing(struct repair_list *list, const struct missing *missing,
                        struct repair_list *sent)
{
    const struct repair_list_stripe *crossed = find(sent, missing->stripe.number);
    struct repair_list_stripe repair =
        repair_for(missing, crossed ? crossed : &(struct repair_list_stripe){0});
    if (packets_in(&repair) == 0)
        return true;
    struct repair_list_stripe *queued = find_or_add(list, missing->stripe.number);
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

void repair_list_add_except(struct repair_list *list, const struct layout *layout, struct span need,
                            struct repair_list *sent)
{
    struct missing missing = {.stripe = layout_stripe(layout, 0)};
    uint32_t stripes = 0;
    uint32_t first;
    uint32_t last;
    while (uplink_take_range(&need, &first, &last)) {
        for (uint32_t symbol = first; symbol <= last && symbol < layout->symbols; symbol++) {
            if (symbol - missing.stripe.first >= missing.stripe.symbols) {
                stripes += missing.count > 0;
                if (!add_missing(list, &missing, sent) || stripes == REPAIR_LIST_STRIPES_MAX)
                    return;
                missing = (struct missing){.stripe = layout_stripe_holding(layout, symbol)};
            }
            missing.places[missing.count++] = (uint16_t)(symbol - missing.stripe.first);
        }
    }
    add_missing(list, &missing, sent);
}

void repair_list_add(struct repair_list *list, const struct layout *layout, struct span need)
{
    repair_list_add_except(list, layout, need, &(struct repair_list){0});
}

void repair_list_note(struct repair_list *sent, const struct layout *layout, enum packet_kind kind,
                      uint32_t first, uint32_t count)
{
    struct repair_list_stripe *noted;
    if (kind == PACKET_PARITY && (noted = find_or_add(sent, first / LAYOUT_FEC_BLOCKS))) {
        uint8_t *parity = &noted->parity[first % LAYOUT_FEC_BLOCKS];
        *parity = (uint8_t)MIN(*parity + count, LAYOUT_BLOCK_PARITY);
    }
    for (uint32_t symbol = first; kind == PACKET_SOURCE && symbol < first + count;) {
        struct stripe stripe = layout_stripe_holding(layout, symbol);
        if (!(noted = find_or_add(sent, stripe.number)))
            return;
        for (; symbol < MIN(first + count, stripe.first + stripe.symbols); symbol++)
            set_source(noted, symbol - stripe.first);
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
    if (packets_in(queued) == 0)
        memmove(queued, queued + 1, --list->count * sizeof *queued);
}

uint32_t repair_list_stripe_at(const struct repair_list *list, uint32_t place)
{
    return list->stripes[place].number;
}
