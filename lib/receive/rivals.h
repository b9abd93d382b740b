/*
 * Packets are not signed, so several can claim to be one symbol. This keeps such rivals for the
 * pieces that are in doubt, and looks for the combination that has the piece's hash.
 */
#pragma once

#include "wire/piece_list.h"

enum {
    RIVALS_BYTES_MAX = 16 * 1024 * 1024, /* in a budget; a page may always contest one piece */
    RIVALS_PER_SYMBOL = 4,
    RIVALS_TRIES_MAX = 1024, /* combinations in one search */
};

/* What all pages of a receiver share. Start it zeroed. */
struct rival_budget {
    size_t bytes;
};

struct rival;

/* Start it zeroed, but for the first three. */
struct rivals {
    struct rival_budget *budget;
    uint32_t pieces;
    uint32_t symbol_size;
    struct rival **by_piece;
    uint32_t contested; /* pieces */
    uint32_t end;       /* none is, from here on */
    uint32_t tries;     /* that are left; packets earn them, which bounds the work for each */
};

void rivals_release(struct rivals *rivals);

static inline bool rivals_contest(const struct rivals *rivals, uint32_t piece)
{
    return piece < rivals->end && rivals->by_piece[piece];
}

/* A source symbol has arrived. */
void rivals_earn(struct rivals *rivals);

/*
 * Keeps bytes that claim a place (below FRAME_SYMBOLS) in a piece. With `vote`, bytes that are kept
 * already gain weight. Past the budget, later pieces make room for earlier ones.
 */
void rivals_add(struct rivals *rivals, uint32_t piece, uint32_t place, const uint8_t *bytes,
                size_t size, bool vote);

/* Returns whether some combination has the hash, and then leaves its `size` bytes in `found`. */
bool rivals_search(struct rivals *rivals, uint32_t piece, const struct hash *hash, uint8_t *found,
                   size_t size);

void rivals_drop(struct rivals *rivals, uint32_t piece);
