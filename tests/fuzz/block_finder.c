/*
 * The input builds an old copy from parts of a page, and offers sums of its own before the true
 * ones. The search must end, stay within its bytes, and report only blocks that have those sums.
 */
#include "receive/block_finder.h"
#include "fuzz.h"
#include "util/byte_order.h"
#include "wire/packet.h"

#include <string.h>
#include <sys/param.h>

enum {
    SYMBOL = PACKET_SYMBOL_MIN,
    BLOCK = SUM_SYMBOLS * SYMBOL,
    BLOCKS = 12,
    SIZE = BLOCKS * BLOCK,
    HEADER = 4,
    EDIT = 4,
};

static uint8_t page[SIZE];

static size_t build_copy(const uint8_t *edits, size_t size, uint8_t old[SIZE])
{
    size_t used = 0;
    for (size_t at = 0; at + EDIT <= size; at += EDIT) {
        size_t from = bytes_get(edits + at, 2) % SIZE;
        size_t length = MIN(bytes_get(edits + at + 2, 2), SIZE - MAX(from, used));
        memcpy(old + used, page + from, length);
        used += length;
    }
    return used;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < HEADER)
        return 0;
    for (size_t i = 0; i < SIZE; i++) /* with zeros, and a short period */
        page[i] = (uint8_t)(i / BLOCK % 4 == 1 ? 0 : i / BLOCK % 4 == 2 ? i % 3 : i * i >> 7);
    struct layout layout = layout_of(SIZE - data[0], SYMBOL);
    struct block_finder *finder = block_finder_new(&layout);
    uint8_t sums[SUMS_SIZE_MAX];
    size_t sums_size = block_sums_write(page, layout.size, SYMBOL, sums);
    if (block_finder_add_sums(finder, data[1], data + HEADER, size - HEADER))
        memcpy(sums, data + HEADER, size - HEADER);
    else
        require(block_finder_add_sums(finder, 0, sums, sums_size));
    require(block_finder_index(finder));

    static uint8_t old[SIZE];
    size_t old_size = build_copy(data + HEADER, size - HEADER, old);
    bool found[BLOCKS] = {0};
    for (size_t at = 0; old_size - at >= BLOCK;) {
        size_t length = MIN(old_size - at, (size_t)2 * BLOCK + bytes_get(data + 2, 2));
        uint8_t *part = memcpy(malloc(length), old + at, length);
        struct block_matches matches;
        size_t step = block_finder_search(finder, part, length, &matches);
        require(step <= length && step + matches.count > 0);
        for (const struct block_match *m = matches.at; m < matches.at + matches.count; m++) {
            require((m->block + UINT64_C(1)) * BLOCK <= layout.size && !found[m->block]);
            found[m->block] = true;
            struct block_sum sum = block_sums_read(sums, m->block);
            require(sum.weak == block_sum_weak(part + m->offset, BLOCK) &&
                    sum.strong == block_sum_strong(part + m->offset, BLOCK));
        }
        free(part);
        at += step;
    }
    block_finder_free(finder);
    return 0;
}
