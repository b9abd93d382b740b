/*
 * The piece list, by which parts of a large page are checked. It travels in sections, one to a
 * packet. Each section proves itself against the announced root, so none waits for another.
 */
#pragma once

#include "wire/layout.h"
#include "wire/merkle.h"

/* All count the symbols of the plain form. */
enum {
    PIECE_SYMBOLS = 16, /* that one hash covers */
    FRAME_SYMBOLS = 64, /* that are compressed together; a page of one frame has no list */
    SECTION_SYMBOLS = 256,
    FRAME_PIECES = FRAME_SYMBOLS / PIECE_SYMBOLS,
    SECTION_PIECES = SECTION_SYMBOLS / PIECE_SYMBOLS,
    SECTION_FRAMES = SECTION_SYMBOLS / FRAME_SYMBOLS,
    SECTION_SIZE_MAX = 1112,
};

/* The dimensions of a page's list. Without a list, the counts and sizes are 0. */
struct piece_list {
    bool has_frames; /* the page has a zstd form */
    uint32_t pieces;
    uint32_t frames;
    uint32_t sections;
    size_t leaf_size;    /* of a section without its proof */
    size_t section_size; /* on the air; the same for all */
};

/* What lies past the page's end is zero. */
struct section {
    struct hash pieces[SECTION_PIECES];
    uint64_t frame_offset; /* of the first, in the zstd form */
    uint32_t frame_sizes[SECTION_FRAMES];
};

struct extent {
    uint64_t offset;
    size_t size;
};

struct piece_list piece_list_of(const struct layout *plain, bool has_frames);

/* The bytes of piece, frame or section `number`, given the `symbols` that each of them has. */
struct extent piece_list_extent(const struct layout *plain, uint32_t symbols, uint32_t number);

/* Where the page's frame `number` lies in the zstd form. `section` is the one that lists it. */
struct extent section_frame(const struct section *section, uint32_t number);

/* Writes the first leaf_size bytes of a section, which merkle_leaf() is taken of. */
void section_write_leaf(const struct piece_list *list, const struct section *section,
                        uint8_t *bytes);

/* Writes the rest, up to section_size. `bytes` is the section's start. */
void section_write_proof(const struct piece_list *list, const struct merkle_tree *tree,
                         uint32_t number, uint8_t *bytes);

/* Reads a leaf that is known to be right. */
void section_read_leaf(const struct piece_list *list, const uint8_t *bytes,
                       struct section *section);

/* Returns false unless this is section `number` of the list that has this root. */
bool section_parse(const struct piece_list *list, const struct hash *root, uint32_t number,
                   const uint8_t *bytes, size_t size, struct section *section);
