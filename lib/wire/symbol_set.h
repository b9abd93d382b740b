/* A set of the symbols of one form. It takes no memory before its first member. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Start it zeroed. */
struct symbol_set {
    uint64_t *words;
    uint32_t size; /* the symbols that `words` has room for */
};

/* `size` is the form's count of symbols. Short of memory, it adds nothing. */
void symbol_set_add(struct symbol_set *set, uint32_t size, uint32_t first, uint32_t count);

void symbol_set_remove(struct symbol_set *set, uint32_t first, uint32_t count);
void symbol_set_clear(struct symbol_set *set);
bool symbol_set_has(const struct symbol_set *set, uint32_t symbol);

/* How many symbols from `first` on, up to `most`, are all members, or all not. */
uint32_t symbol_set_run(const struct symbol_set *set, uint32_t first, uint32_t most);
