/*
 * One pass over a page: each stripe's symbols in order and, with repair ahead of need, its parity
 * after them. Before a stripe come the sections of the piece list that check it. A pass with repair
 * ends in a second announcement, in case the first was lost.
 */
#pragma once

#include "wire/layout.h"
#include "wire/packet.h"
#include "wire/piece_list.h"

struct pass {
    struct layout layout;
    enum form form;
    uint32_t parity; /* packets after each stripe */
    uint32_t sections;
    size_t section_size;
    uint32_t packets;
};

/* Packets of one kind that follow each other in a pass. */
struct pass_run {
    enum packet_kind kind;
    uint32_t stripe;
    uint32_t first; /* a section; a symbol; or one of the stripe's parity, whose blocks alternate */
    uint32_t count;
};

/* `repair` is the parity to send ahead of need, in thousandths, up to 500. */
struct pass pass_of(const struct layout *layout, unsigned repair);

/* The same for a page that may have a piece list. `layout` is that of the form. */
struct pass pass_with_list(const struct layout *layout, enum form form,
                           const struct piece_list *list, unsigned repair);

/* The position of a source symbol. */
uint32_t pass_position_of(const struct pass *pass, uint32_t symbol);

/* The run that goes on from `position`, which is below pass->packets. */
struct pass_run pass_run_at(const struct pass *pass, uint32_t position);

/*
 * The bytes on the air of the first `count` packets of a run. `carrier` is the size of the IP and
 * UDP headers, and `fdt_size` that of the page's announcement without any header.
 */
uint64_t pass_run_bytes(const struct pass *pass, const struct pass_run *run, uint32_t count,
                        size_t carrier, size_t fdt_size);

/* The same for the whole pass, without the announcement that opens it. */
uint64_t pass_bytes(const struct pass *pass, size_t carrier, size_t fdt_size);
