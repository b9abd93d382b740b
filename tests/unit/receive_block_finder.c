#include "receive/block_finder.h"
#include "util/prng.h"
#include "wire/packet.h"

#include <criterion/criterion.h>
#include <string.h>
#include <sys/param.h>

enum {
    SYMBOL = PACKET_SYMBOL_MIN,
    BLOCK = SUM_SYMBOLS * SYMBOL,
    SECTION = SECTION_SYMBOLS * SYMBOL,
    BLOCKS = 700,
    SIZE = BLOCKS * BLOCK + 123,
};

static uint8_t page[SIZE];
static uint8_t old[2 * SIZE];
static bool found[BLOCKS];
static struct prng prng;

static size_t below(size_t limit)
{
    return (size_t)(prng_uniform(&prng) * (double)limit);
}

static void fill(uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)below(256);
}

static struct block_finder *finder_without(uint32_t lost_section, uint32_t symbol_size)
{
    struct layout layout = layout_of(SIZE, symbol_size);
    struct block_finder *finder = block_finder_new(&layout);
    size_t step = (size_t)SECTION_SYMBOLS * symbol_size;
    for (uint32_t section = 0; section * step < SIZE; section++) {
        uint8_t sums[SUMS_SIZE_MAX];
        size_t size = block_sums_write(page + section * step, MIN(step, SIZE - section * step),
                                       symbol_size, sums);
        if (section != lost_section)
            cr_assert(block_finder_add_sums(finder, section, sums, size));
    }
    cr_assert(block_finder_index(finder));
    return finder;
}

/* Returns how many blocks it found. Each must be right, and come once. */
static unsigned search(struct block_finder *finder, size_t size, size_t part)
{
    size_t block_size = block_finder_block_size(finder);
    unsigned count = 0;
    memset(found, 0, sizeof found);
    for (size_t at = 0; size - at >= block_size;) {
        struct block_matches matches;
        size_t step = block_finder_search(finder, old + at, MIN(part, size - at), &matches);
        for (const struct block_match *m = matches.at; m < matches.at + matches.count; m++) {
            if (found[m->block] ||
                memcmp(page + m->block * block_size, old + at + m->offset, block_size) != 0)
                cr_assert_fail("block %u", m->block);
            found[m->block] = true;
        }
        if (step + matches.count == 0)
            cr_assert_fail("stuck at %zu", at);
        count += matches.count;
        at += step;
    }
    block_finder_free(finder);
    return count;
}

static unsigned search_all(size_t size)
{
    return search(finder_without(UINT32_MAX, SYMBOL), size, 100000);
}

Test(block_finder, finds_all_of_a_shifted_copy_and_none_of_an_unrelated_one)
{
    fill(page, SIZE);
    fill(old, sizeof old);
    cr_expect_eq(search_all(sizeof old), 0);
    memcpy(old + 77777, page, SIZE);
    cr_expect_eq(search_all(sizeof old), BLOCKS);
    cr_expect_eq(search_all(77777 + 5 * BLOCK), 5);
    cr_expect_eq(search_all(77777 + 5 * BLOCK - 1), 4);
    cr_expect_eq(search_all(0), 0);
}

Test(block_finder, rolls_from_the_largest_sums_to_the_smallest_with_the_largest_symbols)
{
    size_t block = (size_t)SUM_SYMBOLS * PACKET_SYMBOL_MAX;
    fill(page, SIZE);
    memset(old, 0xFF, 3 * block);
    memset(old + 3 * block, 0, 3 * block);
    memcpy(old + 6 * block + 1, page, SIZE);
    cr_expect_eq(search(finder_without(UINT32_MAX, PACKET_SYMBOL_MAX), sizeof old, sizeof old),
                 SIZE / block);
}

Test(block_finder, one_block_of_zeros_gives_every_such_block)
{
    cr_expect_eq(search_all(BLOCK), BLOCKS);
}

Test(block_finder, finds_a_file_that_an_archive_has_twice_at_both_places)
{
    size_t file = 300 * BLOCK + 1000;
    fill(page, SIZE);
    memcpy(page + file, page, file);
    fill(old, sizeof old);
    memcpy(old + 7, page, file);
    memcpy(old + SIZE, page, file);
    cr_expect_geq(search_all(sizeof old), 2 * 300 - 2);
}

Test(block_finder, leaves_out_a_section_whose_sums_are_lost)
{
    fill(page, SIZE);
    memcpy(old, page, SIZE);
    cr_expect_eq(search(finder_without(2, SYMBOL), SIZE, SIZE), BLOCKS - SECTION_SUMS);
    cr_expect(found[2 * SECTION_SUMS - 1] && !found[2 * SECTION_SUMS] && found[3 * SECTION_SUMS]);
}

Test(block_finder, refuses_sums_that_repeat_or_do_not_fit)
{
    struct layout layout = layout_of(SECTION + 1, SYMBOL);
    struct block_finder *finder = block_finder_new(&layout);
    cr_expect_not(block_finder_add_sums(finder, 0, page, SUMS_SIZE_MAX - SUM_SIZE));
    cr_expect_not(block_finder_add_sums(finder, 1, page, SUMS_SIZE_MAX));
    cr_expect_not(block_finder_add_sums(finder, 2, page, 0));
    cr_expect(block_finder_add_sums(finder, 1, page, SUM_SIZE));
    cr_expect_not(block_finder_add_sums(finder, 1, page, SUM_SIZE));
    cr_expect(block_finder_has_sums(finder, 1) && !block_finder_has_sums(finder, 0));
    block_finder_free(finder);
}

/* Like an archive: stretches of noise between runs of zeros. */
static void make_page(void)
{
    memset(page, 0, SIZE);
    for (size_t at = 0; at < SIZE; at += below((size_t)4 * BLOCK)) {
        size_t size = below((size_t)20 * BLOCK);
        size = MIN(size, SIZE - at);
        fill(page + at, size);
        at += size;
    }
}

Test(block_finder, finds_every_block_that_edits_left_whole_however_the_copy_is_cut)
{
    for (unsigned seed = 0; seed < 20; seed++) {
        prng.state = seed;
        make_page();
        bool whole[BLOCKS] = {0};
        size_t size = 0;
        while (size < SIZE) {
            size_t from = below(SIZE);
            size_t length = below((size_t)30 * BLOCK);
            length = MIN(length, SIZE - from);
            memcpy(old + size, page + from, length);
            for (size_t block = howmany(from, BLOCK); (block + 1) * BLOCK <= from + length; block++)
                whole[block] = true;
            size_t inserted = below(2) * below(BLOCK);
            fill(old + size + length, inserted);
            size += length + inserted;
        }
        search(finder_without(UINT32_MAX, SYMBOL), size, (size_t)2 * BLOCK + below(50000));
        for (unsigned block = 0; block < BLOCKS; block++)
            if (whole[block] && !found[block])
                cr_assert_fail("seed %u, block %u", seed, block);
    }
}
