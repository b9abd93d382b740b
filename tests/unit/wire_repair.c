#include "wire/reed_solomon.h"
#include "wire/repair_list.h"

#include <criterion/criterion.h>
#include <stdio.h>

/* The block and its two parity symbols as zfec and OpenFEC compute them. */
static const uint8_t known[5][4] = {{0x01, 0x02, 0x03, 0x04},
                                    {0x10, 0x20, 0x30, 0x40},
                                    {0xa1, 0xb2, 0xc3, 0xd4},
                                    {0x6e, 0x88, 0x3c, 0xc4},
                                    {0x17, 0xf0, 0xcf, 0x70}};

Test(reed_solomon, any_three_of_the_known_symbols_give_the_other_two)
{
    for (unsigned held = 0; held < 32; held++) {
        if (__builtin_popcount(held) != 3)
            continue;
        uint8_t numbers[3];
        const uint8_t *symbols[3];
        unsigned count = 0;
        for (uint8_t n = 0; n < 5; n++) {
            if (held >> n & 1) {
                numbers[count] = n;
                symbols[count++] = known[n];
            }
        }
        struct reed_solomon code;
        reed_solomon_prepare(&code, numbers, 3);
        for (unsigned n = 0; n < 5; n++) {
            uint8_t out[4];
            if (held >> n & 1)
                continue;
            reed_solomon_compute(&code, symbols, 4, n, out);
            cr_assert_arr_eq(out, known[n], 4, "symbol %u from set %x", n, held);
        }
    }
}

Test(backlog, owes_the_worst_off_receiver_and_not_the_sum)
{
    struct layout layout = layout_of(100 * 1400, 1400);
    struct repair_list backlog = {0};
    repair_list_add(&backlog, &layout, span_of("1,5,9"), NULL);
    repair_list_add(&backlog, &layout, span_of("20-24"), NULL);
    repair_list_add(&backlog, &layout, span_of("20-24"), NULL);
    repair_list_add(&backlog, &layout, span_of("98-4294967295"), NULL);
    cr_assert_eq(backlog.packets, 5);
    cr_assert_eq(repair_list_peek(&backlog, &layout).kind, PACKET_PARITY);
    repair_list_clear(&backlog);
}

Test(backlog, sends_a_long_gap_as_it_is_and_only_up_to_its_limit)
{
    struct layout layout = layout_of(UINT64_C(1400) * LAYOUT_STRIPE_SYMBOLS * 10000, 1400);
    struct repair_list backlog = {0};
    repair_list_add(&backlog, &layout, span_of("640-8000000"), NULL);
    cr_assert_eq(backlog.packets, REPAIR_LIST_STRIPES_MAX * LAYOUT_STRIPE_SYMBOLS);
    for (uint32_t symbol = 640; symbol < 2000; symbol++) {
        struct repair_list_item item = repair_list_peek(&backlog, &layout);
        cr_assert(item.kind == PACKET_SOURCE && item.index == symbol);
        repair_list_pop(&backlog, &layout);
    }
    repair_list_clear(&backlog);
}

Test(backlog, leaves_out_what_crossed_the_request)
{
    struct layout layout = layout_of(UINT64_C(1400) * LAYOUT_STRIPE_SYMBOLS * 3, 1400);
    struct repair_list sent = {0};
    repair_list_note(&sent, &layout, PACKET_PARITY, 1, 2);
    repair_list_note(&sent, &layout, PACKET_SOURCE, 1000, 300);
    repair_list_note(&sent, &layout, PACKET_HASHES, 0, 8);
    struct repair_list backlog = {0};
    repair_list_add(&backlog, &layout, span_of("0,1,5,9,640-1309"), &sent);
    cr_expect_eq(backlog.packets, 1 + (3 - 2) + 360 + 10);
    repair_list_clear(&backlog);
    repair_list_clear(&sent);
}

Test(backlog, holds_an_update_of_5_gib_for_many_receivers_at_the_cost_of_one)
{
    struct layout layout = layout_of(UINT64_C(5) << 30, 1400);
    struct repair_list backlog = {0};
    for (uint32_t receiver = 0; receiver < 20; receiver++) {
        for (uint32_t number = layout.stripes.parts; number-- > 0;) {
            char need[32];
            uint32_t first = layout_stripe(&layout, number).first + 30 * receiver;
            sprintf(need, "%u-%u", first, first + 7);
            repair_list_add(&backlog, &layout, span_of(need), NULL);
        }
    }
    cr_expect_eq(backlog.packets, 8 * layout.stripes.parts);
    repair_list_clear(&backlog);
}
