/*
 * The repair that is queued for one page. A block gets as much parity as its worst-off
 * receiver lacks, since any parity symbol replaces any missing one. So a repeat adds nothing.
 */
#pragma once

#include "util/span.h"
#include "wire/layout.h"
#include "wire/packet.h"

enum {
    /* Stripes that can be queued for one page; what is asked past that must be asked again. */
    REPAIR_LIST_STRIPES_MAX = 8192,
};

struct repair_list_stripe;

/* Start it zeroed, and clear it before it is used with another layout. */
struct repair_list {
    struct repair_list_stripe *stripes; /* oldest debt first */
    uint32_t count;
    uint32_t packets; /* in all */
    uint32_t *places; /* by stripe, counted from 1 over all that were ever added; or 0 */
    uint32_t done;    /* how many of those are gone */
};

struct repair_list_item {
    enum packet_kind kind; /* source or parity */
    uint32_t stripe;
    uint32_t index; /* a symbol of the page, or for parity its FEC block */
};

void repair_list_clear(struct repair_list *list);

/* How many symbols a valid `need` list names from `from` up to, but without, `end`. */
uint32_t repair_list_count_needed(struct span need, uint32_t from, uint32_t end);

/*
 * Adds a valid `need` list, as far as the limit and memory allow. It leaves out the packets in
 * `sent`, which the receiver has had since; that may be NULL.
 */
void repair_list_add(struct repair_list *list, const struct layout *layout, struct span need,
                     const struct repair_list *sent);

/*
 * Makes such a list: adds source symbols from `first`, or parity of the FEC block with that number
 * on the wire. Other kinds add nothing.
 */
void repair_list_note(struct repair_list *sent, const struct layout *layout, enum packet_kind kind,
                      uint32_t first, uint32_t count);

/* The next packet to send, and its removal. Some packet must be queued. */
struct repair_list_item repair_list_peek(const struct repair_list *list,
                                         const struct layout *layout);
void repair_list_pop(struct repair_list *list, const struct layout *layout);

/* The number of the stripe whose turn comes after `place` others; `place` is below the count. */
uint32_t repair_list_stripe_at(const struct repair_list *list, uint32_t place);
