#include "receive/loss.h"
#include "receive_fixture.h"

#include <criterion/criterion.h>
#include <stdlib.h>

static enum reassembly_step add_source(struct copy *copy, const struct original *page,
                                       uint32_t symbol)
{
    struct packet packet = original_source(page, symbol);
    return reassembly_add(copy->reassembly, &packet);
}

static enum reassembly_step add_parity(struct copy *copy, struct original *page, uint32_t index)
{
    uint8_t payload[PACKET_SYMBOL_MAX];
    struct packet packet = original_parity(page, 0, index, payload);
    return reassembly_add(copy->reassembly, &packet);
}

Test(reassembly, any_k_different_packets_in_any_order_give_the_block)
{
    unsigned short seed[3] = {1, 2, 3};
    for (int round = 0; round < 100; round++) {
        struct original *page =
            original_new(1 + (uint64_t)nrand48(seed) % (round < 50 ? 5000 : 224000));
        struct copy copy = copy_new(page);
        uint32_t k = page->layout.symbols;
        bool seen[256] = {0};
        for (uint32_t different = 0; different < k;) {
            uint32_t n = (uint32_t)nrand48(seed) % (k + LAYOUT_BLOCK_PARITY);
            cr_assert_eq(n < k ? add_source(&copy, page, n) : add_parity(&copy, page, n - k),
                         seen[n] ? REASSEMBLY_USELESS : REASSEMBLY_USEFUL);
            different += !seen[n];
            seen[n] = true;
        }
        cr_assert(copy_finish(&copy, page), "round %d", round);
        original_free(page);
    }
}

Test(reassembly, only_a_long_run_of_holes_after_the_latest_symbol_is_a_pause)
{
    struct original *page = original_new(100 * 1400);
    struct copy copy = copy_new(page);
    cr_expect(reassembly_was_interrupted(copy.reassembly));
    add_source(&copy, page, 67);
    cr_expect(reassembly_was_interrupted(copy.reassembly));
    add_source(&copy, page, 99);
    cr_expect_not(reassembly_was_interrupted(copy.reassembly), "the pass has reached the end");
    add_source(&copy, page, 35);
    cr_expect_not(reassembly_was_interrupted(copy.reassembly), "31 holes follow");
    add_source(&copy, page, 2);
    cr_expect(reassembly_was_interrupted(copy.reassembly), "32 holes follow");
    copy_finish(&copy, page);
    original_free(page);
}

Test(reassembly, needs_leave_out_what_parity_covers_and_a_saved_map_does_not)
{
    struct original *page = original_new(20 * 1400);
    struct copy copy = copy_new(page);
    for (uint32_t symbol = 0; symbol < 20; symbol++)
        if (symbol != 3 && (symbol < 10 || symbol > 13))
            add_source(&copy, page, symbol);
    add_parity(&copy, page, 7);
    char list[64];
    reassembly_list_needs(copy.reassembly, &(uint32_t){0}, list, sizeof list);
    cr_assert_str_eq(list, "3,10-12");

    uint8_t bitmap[3];
    reassembly_save(copy.reassembly, bitmap);
    cr_assert_arr_eq(bitmap, ((uint8_t[]){0xF7, 0xC3, 0x0F}), 3);
    struct copy resumed = copy_new(page);
    reassembly_restore(resumed.reassembly, bitmap);
    reassembly_list_needs(resumed.reassembly, &(uint32_t){0}, list, sizeof list);
    cr_assert_str_eq(list, "3,10-13");
    copy_finish(&copy, page);
    copy_finish(&resumed, page);
    original_free(page);
}

Test(reassembly, needs_reach_past_the_parity_that_a_restarted_server_repeats)
{
    struct original *page = original_new(20 * 1400);
    struct copy copy = copy_new(page);
    for (uint32_t symbol = 0; symbol < 15; symbol++)
        add_source(&copy, page, symbol);
    for (uint32_t i = 0; i < 3; i++)
        add_parity(&copy, page, i);
    char list[64];
    add_parity(&copy, page, 0);
    reassembly_list_needs(copy.reassembly, &(uint32_t){0}, list, sizeof list);
    cr_assert_str_eq(list, "15-19");
    add_parity(&copy, page, 3);
    reassembly_list_needs(copy.reassembly, &(uint32_t){0}, list, sizeof list);
    cr_assert_str_eq(list, "15");
    copy_finish(&copy, page);
    original_free(page);
}

Test(reassembly, a_block_that_parity_cannot_complete_asks_for_its_sources)
{
    struct original *page = original_new(160 * 1400);
    struct copy copy = copy_new(page);
    for (uint32_t index = 0; index < LAYOUT_BLOCK_PARITY; index++)
        add_parity(&copy, page, index);
    char list[64];
    reassembly_list_needs(copy.reassembly, &(uint32_t){0}, list, sizeof list);
    cr_assert_str_eq(list, "0-159");
    copy_finish(&copy, page);
    original_free(page);
}

Test(reassembly, a_stripe_that_needs_sources_is_listed_as_exactly_as_the_line_allows)
{
    struct original *page = original_new(640 * 1400);
    struct copy copy = copy_new(page);
    for (uint32_t symbol = 300; symbol < 640; symbol++)
        if (symbol != 303 && symbol != 600)
            add_source(&copy, page, symbol);
    char list[64];
    reassembly_list_needs(copy.reassembly, &(uint32_t){0}, list, sizeof list);
    cr_expect_str_eq(list, "0-299,303,600");
    reassembly_list_needs(copy.reassembly, &(uint32_t){0}, list, 40);
    cr_expect_str_eq(list, "0-303,600");
    reassembly_list_needs(copy.reassembly, &(uint32_t){0}, list, 32);
    cr_expect_str_eq(list, "0-600");
    copy_finish(&copy, page);
    original_free(page);
}

Test(loss, counts_through_the_wrap_reordering_duplicates_and_a_restart)
{
    static const uint32_t counters[] = {UINT32_MAX - 1, 1,        UINT32_MAX, 1, 2, 5, 2,
                                        900000000,      900000002};
    struct loss loss = {0};
    for (size_t i = 0; i < sizeof counters / sizeof *counters; i++)
        loss_note(&loss, counters[i]);
    cr_assert_eq(loss.received, 7);
    cr_assert_eq(loss.lost, 4); /* 0, 3, 4 and 900000001 */
}
