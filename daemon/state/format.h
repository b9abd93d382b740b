/* The bytes of the file "pages" in the state directory. docs/formats.md gives the layout. */
#pragma once

#include "config/config.h"
#include "daemon/state/sections_format.h"
#include "schedule/snapshot.h"
#include "util/span.h"

#include <event2/buffer.h>

#define STATE_FILE_NAME "pages"

/* Times are in seconds rather than slots, and zones have the numbers that they had when saved. */
struct zone_record {
    unsigned number;
    char name[CONFIG_NAME_MAX + 1];
    uint64_t down;
    struct clock_snapshot clock;
};

struct zone_queue {
    unsigned zone;
    struct queue_snapshot snapshot;
    bool is_leased; /* by all who wait */
};

struct page_record {
    struct version version;
    uint64_t fingerprint;
    struct sections_shape shape;
    const uint8_t *sections; /* as stored */
    unsigned queue_count;
    struct zone_queue queues[ZONES_MAX];
    char name[NAME_SIZE];
};

/* Multiplies the times. */
struct queue_snapshot state_format_rescale(struct queue_snapshot snapshot, double factor);

/* These return false when out of memory. */
bool state_format_put_header(struct evbuffer *out, const struct zone_record *zones, unsigned count);
bool state_format_put_page(struct evbuffer *out, struct page *page, const struct zone_queue *queues,
                           unsigned count);

enum {
    STATE_TRAILER_SIZE = 8
};

/*
 * Checks a whole file, gives its format's version, and leaves `*file` at its records. Returns NULL,
 * or what is wrong as the end of a sentence.
 */
const char *state_format_open(struct span *file, unsigned *format,
                              struct zone_record zones[ZONES_MAX], unsigned *count);

/* Takes the next record off the front. Returns false at the end, or at one that makes no sense. */
bool state_format_take_page(struct span *records, unsigned format, struct page_record *record);

/* Returns NULL when out of memory. */
struct page *state_format_make_page(const struct page_record *record);
