/* What reassembly.c keeps, and reassembly_needs.c reads. */
#pragma once

#include "receive/reassembly.h"

/* What a symbol's place in the storage holds. Parity symbol n is HOLDS_PARITY + n. */
enum {
    HOLDS_NOTHING,
    HOLDS_SOURCE,
    HOLDS_PARITY
};

struct block_count {
    uint8_t sources;
    uint8_t parity;
};

struct reassembly {
    struct layout layout;
    struct reassembly_storage storage;
    uint32_t missing;
    uint32_t next; /* the symbol after the latest that came */
    struct symbol_range written;
    bool parity_repeats;              /* the latest parity symbol was one that is held already */
    uint8_t *holds;                   /* by symbol */
    struct block_count *block_counts; /* by FEC block */
};
