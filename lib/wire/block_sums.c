#include "wire/block_sums.h"

#include "util/avx.h"
#include "util/byte_order.h"

#include <isa-l/igzip_lib.h>
#include <sys/param.h>
#include <xxhash.h>

uint32_t block_sum_weak(const uint8_t *bytes, size_t size)
{
    uint32_t sum = isal_adler32(1, bytes, size);
    avx_leave();
    return sum;
}

uint32_t block_sum_strong(const uint8_t *bytes, size_t size)
{
    return (uint32_t)XXH3_64bits(bytes, size);
}

size_t block_sums_size(const struct layout *plain, uint32_t section)
{
    size_t size = piece_list_extent(plain, SECTION_SYMBOLS, section).size;
    return howmany(size, (size_t)SUM_SYMBOLS * plain->symbol_size) * SUM_SIZE;
}

size_t block_sums_write(const uint8_t *bytes, size_t size, uint32_t symbol_size, uint8_t *sums)
{
    size_t full = (size_t)SUM_SYMBOLS * symbol_size;
    uint8_t *at = sums;
    for (size_t offset = 0; offset < size; offset += full) {
        size_t length = MIN(full, size - offset);
        at = bytes_put(at, block_sum_weak(bytes + offset, length), 4);
        at = bytes_put(at, block_sum_strong(bytes + offset, length), 4);
    }
    return (size_t)(at - sums);
}

struct block_sum block_sums_read(const uint8_t *sums, uint32_t index)
{
    const uint8_t *at = sums + (size_t)index * SUM_SIZE;
    return (struct block_sum){(uint32_t)bytes_get(at, 4), (uint32_t)bytes_get(at + 4, 4)};
}
