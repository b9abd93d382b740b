/*
 * Puts a page together from its packets. The bytes live in the caller's storage, and so does parity
 * until it is used: it takes a missing symbol's place. Memory is thus one byte for each symbol.
 */
#pragma once

#include "wire/layout.h"
#include "wire/packet.h"

/* Holds a whole number of symbols. Only what was written is read. */
struct reassembly_storage {
    bool (*write)(void *arg, const uint8_t *bytes, size_t size, uint64_t offset);
    bool (*read)(void *arg, uint8_t *bytes, size_t size, uint64_t offset);
    void *arg;
};

enum reassembly_step {
    REASSEMBLY_USELESS, /* a duplicate, or a packet that does not fit the page */
    REASSEMBLY_USEFUL,
    REASSEMBLY_FAILED, /* the storage failed; the reassembly is of no further use */
};

struct symbol_range {
    uint32_t first;
    uint32_t end; /* not included */
};

struct reassembly;

/* Returns NULL when out of memory. */
struct reassembly *reassembly_new(const struct layout *layout,
                                  const struct reassembly_storage *storage);
void reassembly_free(struct reassembly *reassembly);

/* Takes a source or parity packet of the page. */
enum reassembly_step reassembly_add(struct reassembly *reassembly, const struct packet *packet);

/* Writes a source symbol over whatever is in its place. Returns false if the storage fails. */
bool reassembly_put(struct reassembly *reassembly, uint32_t symbol, const uint8_t *bytes);

/* Empties these places, of parity too. */
void reassembly_forget(struct reassembly *reassembly, struct symbol_range symbols);

/* Spans the source symbols that were written since the last call. It may be empty. */
struct symbol_range reassembly_take_written(struct reassembly *reassembly);

/* How many of these source symbols are not there. */
uint32_t reassembly_lacks(const struct reassembly *reassembly, struct symbol_range symbols);

static inline bool reassembly_has(const struct reassembly *reassembly, uint32_t symbol)
{
    return reassembly_lacks(reassembly, (struct symbol_range){symbol, symbol + 1}) == 0;
}

/* The fewest packets that could complete the page; 0 once it is whole. */
uint32_t reassembly_missing(const struct reassembly *reassembly);

/* Whether a long run of missing symbols follows the latest symbol, as when the sender has paused.
 */
bool reassembly_was_interrupted(const struct reassembly *reassembly);

/*
 * Writes a `need` list for what is missing from symbol `*from` on, and moves `*from` past them. A
 * list ends between stripes where it can, since the sender counts them by the line. Returns the
 * length, which is 0 when none are left. `size` is at least 32.
 */
size_t reassembly_list_needs(const struct reassembly *reassembly, uint32_t *from, char *list,
                             size_t size);

/* A bit for each source symbol in the storage, lowest bit first. Restore into a new reassembly. */
void reassembly_save(const struct reassembly *reassembly, uint8_t *bitmap);
void reassembly_restore(struct reassembly *reassembly, const uint8_t *bitmap);
