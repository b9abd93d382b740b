#include "wire/symbol_set.h"

#include <stdlib.h>
#include <sys/param.h>

void symbol_set_add(struct symbol_set *set, uint32_t size, uint32_t first, uint32_t count)
{
    if (!set->words) {
        set->words = calloc(size / 64 + 1, sizeof *set->words);
        if (!set->words)
            return;
        set->size = size;
    }
    for (uint32_t symbol = first; symbol < MIN(first + count, set->size); symbol++)
        set->words[symbol / 64] |= UINT64_C(1) << symbol % 64;
}

void symbol_set_remove(struct symbol_set *set, uint32_t first, uint32_t count)
{
    for (uint32_t end = MIN(first + count, set->size); first < end;) {
        uint32_t bits = MIN(end - first, 64 - first % 64);
        set->words[first / 64] &= ~(UINT64_MAX >> (64 - bits) << first % 64);
        first += bits;
    }
}

void symbol_set_clear(struct symbol_set *set)
{
    free(set->words);
    *set = (struct symbol_set){0};
}

bool symbol_set_has(const struct symbol_set *set, uint32_t symbol)
{
    return symbol < set->size && set->words[symbol / 64] >> symbol % 64 & 1;
}

uint32_t symbol_set_run(const struct symbol_set *set, uint32_t first, uint32_t most)
{
    uint32_t count = set->words ? 0 : most;
    while (count < most && symbol_set_has(set, first + count) == symbol_set_has(set, first))
        count++;
    return count;
}
