/* The bytes of the file "pages" in the state directory. docs/formats.md gives the layout. */
#pragma once

#include "page.h"
#include "schedule/upkeep.h"
#include "wire/span.h"

#include <event2/buffer.h>

/* Here, and so in the file, times are in seconds rather than slots. */
struct page_record {
    char name[NAME_SIZE];
    struct version version;
    uint64_t fingerprint;
    struct queue_memory memory;
    const uint8_t *checksums; /* as stored */
};

/* These return false when out of memory. */
bool state_format_put_header(struct evbuffer *out, const struct pace_memory *pace);
bool state_format_put_page(struct evbuffer *out, struct page *page,
                           const struct queue_memory *memory);

enum {
    STATE_TRAILER_SIZE = 8
};

/*
 * Checks a whole file, and leaves `*file` at its records. Returns NULL, or what is wrong as the
 * end of a sentence.
 */
const char *state_format_open(struct span *file, struct pace_memory *pace);

/* Takes the next record off the front. Returns false at the end, or at one that makes no sense. */
bool state_format_take_page(struct span *records, struct page_record *record);

/* Returns NULL when out of memory. */
struct page *state_format_make_page(const struct page_record *record);
