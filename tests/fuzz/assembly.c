/*
 * The input picks which packets of a page arrive, in both forms, and which are wrong. Whatever is
 * said to be checked must be right, and the true packets must still complete the page.
 */
#include "receive/assembly.h"
#include "fuzz.h"
#include "tests/unit/receive_listed.h"
#include "util/byte_order.h"

#include <string.h>

enum {
    SYMBOL = 1400,
    MOST_SYMBOLS = 300,
    STEP_SIZE = 5
};

static uint8_t stored[FORMS][MOST_SYMBOLS * SYMBOL];

static bool store(void *arg, enum form form, const uint8_t *bytes, size_t size, uint64_t offset)
{
    const struct listed *page = arg;
    require(offset + size <= (uint64_t)page->forms[form]->layout.symbols * SYMBOL);
    memcpy(stored[form] + offset, bytes, size);
    return true;
}

static const uint8_t *fetch(void *arg, enum form form, uint8_t *room, size_t size, uint64_t offset)
{
    (void)arg;
    return memcpy(room, stored[form] + offset, size);
}

static void discard(void *arg, uint64_t offset, size_t size)
{
    (void)arg;
    memset(stored[FORM_ZSTD] + offset, 0, size);
}

static bool is_odd(void *arg, uint32_t frame)
{
    (void)arg;
    return frame % 2;
}

static void add(struct assembly *assembly, struct packet packet, uint8_t flip)
{
    uint8_t bytes[PACKET_SYMBOL_MAX];
    packet.payload = memcpy(bytes, packet.payload, packet.size);
    bytes[flip % packet.size] ^= flip;
    require(assembly_add(assembly, &packet) != REASSEMBLY_FAILED);
}

static void take_step(struct assembly *assembly, struct listed *page, const uint8_t *step)
{
    enum form form = step[0] & 1;
    const struct layout *layout = &page->forms[form]->layout;
    uint32_t number = (uint32_t)bytes_get(step + 1, 2);
    uint8_t payload[PACKET_SYMBOL_MAX] = {0};
    for (uint32_t i = 0; i <= step[3] % 80U; i++) {
        uint8_t flip = i % (1 + step[0] / 16U) == 0 ? step[4] : 0;
        struct packet packet = listed_source(page, form, (number + i) % layout->symbols);
        switch (step[0] / 2 % 8) {
        case 0:
            packet =
                original_parity(page->forms[form], number % layout_stripe(layout, 0).fec_blocks,
                                (number + i) % LAYOUT_BLOCK_PARITY, payload);
            packet.form = form;
            break;
        case 1:
            if (page->list.sections > 0)
                packet = listed_section(page, (number + i) % page->list.sections);
            break;
        case 2:
            packet.kind = number % PACKET_KINDS;
            packet.block = step[4];
            packet.index = number;
            break;
        case 3:
            assembly_shed(assembly, is_odd, NULL);
            return;
        case 4:
            require(assembly_adopt(assembly, &(struct supplement){0}) &&
                    assembly_adopt(assembly, &page->announcement.supplement));
            return;
        default:
            break;
        }
        add(assembly, packet, flip);
    }
}

static void check_backlog(struct assembly *assembly, const struct listed *page)
{
    while (assembly->backlog > 0)
        require(assembly_check_backlog(assembly));
    const struct original *plain = page->forms[FORM_PLAIN];
    for (uint64_t at = 0; at < plain->layout.size; at += SYMBOL)
        require(memcmp(stored[FORM_PLAIN] + at, plain->bytes + at,
                       assembly_checked_from(assembly, at, SYMBOL)) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct listed *pages[2];
    if (!pages[0]) {
        pages[0] = listed_new(20 * SYMBOL + 1);
        pages[1] = listed_new(MOST_SYMBOLS * SYMBOL - 1);
    }
    if (size == 0)
        return 0;
    struct listed *page = pages[data[0] & 1];
    struct rival_budget budget = {0};
    struct assembly *assembly = assembly_new(
        &page->announcement, &(struct assembly_storage){store, fetch, discard, page}, &budget);
    for (size_t at = 1; at + STEP_SIZE <= size && at < 200; at += STEP_SIZE) {
        take_step(assembly, page, data + at);
        check_backlog(assembly, page);
    }
    for (uint32_t number = 0; number < page->list.sections; number++)
        add(assembly, listed_section(page, number), 0);
    /* Wrong parity can spoil a round, but is used up by it. */
    for (int round = 0; !assembly_is_checked(assembly); round++) {
        require(round < 4);
        check_backlog(assembly, page);
        for (uint32_t symbol = 0; symbol < page->forms[FORM_PLAIN]->layout.symbols; symbol++)
            add(assembly, listed_source(page, FORM_PLAIN, symbol), 0);
    }
    check_backlog(assembly, page);
    assembly_free(assembly);
    require(budget.bytes == 0);
    return 0;
}
