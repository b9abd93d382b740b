/*
 * What the daemon holds in memory about a version that is large or compressed: where its derived
 * bytes lie in the spool, and enough to check them and the file's own. Any section can thus be made
 * again alone. Once it is complete, only the positions change, and workers may share it.
 */
#pragma once

#include "daemon/content/spool.h"
#include "wire/block_sums.h"
#include "wire/fdt.h"

#include <pthread.h>
#include <zstd.h>

struct spooled {
    uint64_t checksum;
    _Atomic uint64_t position; /* 0 if it has to be made again */
};

/* A section's hashes and sums, as the spool keeps them. What lies past the page's end is zero. */
struct section_digests {
    struct hash pieces[SECTION_PIECES];
    uint8_t sums[SUMS_SIZE_MAX];
};

/* A section's share of the zstd form. */
struct section_frames {
    struct spooled spooled;
    uint64_t offset;
    uint32_t sizes[SECTION_FRAMES];
};

struct section_table {
    unsigned holders;     /* counted by one thread at a time */
    struct layout layout; /* of the plain form */
    uint32_t count;       /* of sections; a page without a list has them too */

    struct merkle_tree *tree; /* these two are NULL without a list */
    struct spooled *digests;
    struct section_frames *frames; /* NULL without a zstd form */
    uint64_t zstd_size;

    pthread_mutex_t gzip_lock; /* so that only one reader compresses the page again */
    uint64_t gzip_position;
    uint64_t stripe_checksums[]; /* of the plain form */
};

/* Whether a version has a table even without a supplement. */
bool section_table_is_needed(const struct version *version);

/* It has one holder. Returns NULL when out of memory. */
struct section_table *section_table_new(const struct layout *layout, bool has_list,
                                        bool has_frames);

/* All of these take NULL as well. The last release frees it. */
struct section_table *section_table_hold(struct section_table *table);
void section_table_release(struct section_table *table);
struct supplement section_table_supplement(const struct section_table *table);
bool section_table_equal(const struct section_table *a, const struct section_table *b);

/* Appends a section's frames to the zstd form, once their sizes are known. */
void section_table_place_frames(struct section_table *table, uint32_t number);

/* The section whose frames hold a byte of the zstd form. */
uint32_t section_table_find_frames(const struct section_table *table, uint64_t offset);

/* Writes a section's leaf, as a list with or without frames has it. */
void section_table_write_leaf(const struct section_table *table, const struct piece_list *list,
                              uint32_t number, const struct section_digests *digests,
                              uint8_t *bytes);

/* These take the `size` bytes of one section. They fail when out of memory. */
bool section_digests_make(const uint8_t *bytes, size_t size, uint32_t symbol_size,
                          struct section_digests *digests);

/* The context for a page of `size` bytes; NULL when out of memory. */
ZSTD_CCtx *section_frames_context(uint64_t size);

/* `frames` has section_frames_room() bytes. */
bool section_frames_make(ZSTD_CCtx *context, const uint8_t *bytes, size_t size,
                         uint32_t symbol_size, uint8_t *frames, uint32_t sizes[SECTION_FRAMES]);
size_t section_frames_room(const struct layout *layout);
size_t section_frames_size(const struct section_frames *frames);

uint64_t checksum_of(const uint8_t *bytes, size_t size);

/* Goes on from the checksum of the bytes before these. */
uint64_t checksum_extend(uint64_t checksum, const uint8_t *bytes, size_t size);
