/*
 * Puts a page together from its packets. The bytes live in the caller's storage, and so does parity
 * until it is used: it waits in a hole of its block. Memory is thus one byte for each symbol.
 */
#pragma once

#include "wire/layout.h"
#include "wire/packet.h"

/* Holds a whole number of symbols. Only what was written is read. */
struct assembly_storage {
    bool (*write)(void *context, const uint8_t *bytes, size_t size, uint64_t offset);
    bool (*read)(void *context, uint8_t *bytes, size_t size, uint64_t offset);
    void *context;
};

enum assembly_step {
    ASSEMBLY_USELESS, /* a duplicate, or a packet that does not fit the page */
    ASSEMBLY_USEFUL,
    ASSEMBLY_FAILED, /* the storage failed; the assembly is of no further use */
};

struct assembly;

/* Returns NULL when out of memory. */
struct assembly *assembly_new(const struct layout *layout, const struct assembly_storage *storage);
void assembly_free(struct assembly *assembly);

/* Takes a source or parity packet of the page. */
enum assembly_step assembly_add(struct assembly *assembly, const struct packet *packet);

/* The fewest packets that could complete the page; 0 once it is whole. */
uint32_t assembly_missing(const struct assembly *assembly);

/* Whether a long run of holes follows the latest symbol, as when the sender has paused. */
bool assembly_broke_off(const struct assembly *assembly);

/*
 * Writes a `need` list for the holes from symbol `*from` on, and moves `*from` past them. A list
 * ends between stripes where it can, since the sender counts holes by the line. Returns the length,
 * which is 0 when no holes are left. `size` is at least 32.
 */
size_t assembly_list_needs(const struct assembly *assembly, uint32_t *from, char *list,
                           size_t size);

/* A bit for each source symbol in the storage, lowest bit first. Restore into a new assembly. */
void assembly_save(const struct assembly *assembly, uint8_t *bitmap);
void assembly_restore(struct assembly *assembly, const uint8_t *bitmap);
