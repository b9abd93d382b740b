/*
 * The input picks a page's size and which packets arrive, misfits among them. Whatever came before,
 * asking for the holes must end in the right bytes.
 */
#include "fuzz.h"
#include "receive/reassembly.h"
#include "util/byte_order.h"
#include "wire/parity.h"
#include "wire/repair_list.h"

enum {
    SYMBOL = PACKET_SYMBOL_MIN,
    MOST_SYMBOLS = 700
};

static struct layout layout;
static struct parity_maker maker;
static uint8_t page[MOST_SYMBOLS * SYMBOL];
static uint8_t stored[MOST_SYMBOLS * SYMBOL];

static bool store(void *context, const uint8_t *bytes, size_t size, uint64_t offset)
{
    (void)context;
    require(offset + size <= (uint64_t)layout.symbols * SYMBOL);
    memcpy(stored + offset, bytes, size);
    return true;
}

static bool fetch(void *context, uint8_t *bytes, size_t size, uint64_t offset)
{
    (void)context;
    memcpy(bytes, stored + offset, size);
    return true;
}

static void deliver(struct reassembly *reassembly, enum packet_kind kind, uint32_t block,
                    uint32_t index)
{
    uint8_t parity[SYMBOL] = {0};
    struct packet packet = {.kind = kind, .block = block, .index = index, .payload = parity};
    packet.size = layout_parity_size(&layout);
    if (kind == PACKET_SOURCE && block == 0 && index < layout.symbols) {
        packet.payload = page + (size_t)index * SYMBOL;
        packet.size = layout_symbol_size(&layout, index);
    } else if (kind == PACKET_PARITY && block / LAYOUT_FEC_BLOCKS < layout.stripes.parts) {
        struct stripe stripe = layout_stripe(&layout, block / LAYOUT_FEC_BLOCKS);
        if (block % LAYOUT_FEC_BLOCKS < stripe.fec_blocks && index < LAYOUT_BLOCK_PARITY)
            parity_make(&maker, &layout, &stripe, page + stripe.offset, block % LAYOUT_FEC_BLOCKS,
                        index, parity);
    }
    require(reassembly_add(reassembly, &packet) != REASSEMBLY_FAILED);
}

static void ask_until_whole(struct reassembly *reassembly, size_t line_size)
{
    uint32_t next_parity[2 * LAYOUT_FEC_BLOCKS] = {0};
    for (int round = 0; reassembly_missing(reassembly) > 0; round++) {
        require(round < 10000);
        struct repair_list backlog = {0};
        char list[512];
        for (uint32_t from = 0; reassembly_list_needs(reassembly, &from, list, line_size);)
            repair_list_add(&backlog, &layout, span_of(list), NULL);
        for (; backlog.packets > 0; repair_list_pop(&backlog, &layout)) {
            struct repair_list_item item = repair_list_peek(&backlog, &layout);
            uint32_t block = item.stripe * LAYOUT_FEC_BLOCKS + item.index;
            if (item.kind == PACKET_SOURCE)
                deliver(reassembly, PACKET_SOURCE, 0, item.index);
            else
                deliver(reassembly, PACKET_PARITY, block,
                        next_parity[block]++ % LAYOUT_BLOCK_PARITY);
        }
        repair_list_clear(&backlog);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 4)
        return 0;
    layout = layout_of(bytes_get(data, 3) % sizeof page, SYMBOL);
    memset(page + layout.size, 0, (size_t)layout.symbols * SYMBOL - layout.size);
    for (size_t i = 0; i < layout.size; i += 97)
        page[i] = (uint8_t)(i * 31 >> 3);
    struct reassembly *reassembly =
        reassembly_new(&layout, &(struct reassembly_storage){store, fetch, NULL});
    for (size_t at = 4; at + 4 <= size && at < 200; at += 4)
        for (uint32_t i = 0; i <= data[at + 3]; i++)
            deliver(reassembly, data[at] & 1 ? PACKET_PARITY : PACKET_SOURCE, data[at] >> 4,
                    (uint32_t)bytes_get(data + at + 1, 2) % 1024 + i);
    ask_until_whole(reassembly, 32 + (size_t)data[3]);
    require(memcmp(page, stored, layout.size) == 0);
    reassembly_free(reassembly);
    return 0;
}
