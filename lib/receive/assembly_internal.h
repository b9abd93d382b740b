/* What the two halves of an assembly share: the one takes packets, the other checks them. */
#pragma once

#include "receive/assembly.h"

#include <sys/param.h>

enum section_state {
    SECTION_UNKNOWN,
    SECTION_KNOWN,
    SECTION_IN_BACKLOG
};

/* The plain symbols of run `number`, if each run has `length` of them. */
static inline struct symbol_range assembly_run(const struct assembly *assembly, uint32_t length,
                                               uint32_t number)
{
    return (struct symbol_range){
        number * length, MIN((number + 1) * length, assembly->forms[FORM_PLAIN].layout.symbols)};
}

/* Where a frame lies in the zstd form. It is empty while that is not known. */
struct extent assembly_frame_extent(const struct assembly *assembly, uint32_t frame);

void assembly_defer_section(struct assembly *assembly, uint32_t number);

/* These return false if the storage or memory fails. */

/* Checks the pieces and frames that the symbols written since the last call have completed. */
bool assembly_check_written(struct assembly *assembly);

/*
 * Takes a plain source symbol as a rival, before the reassembly sees it, if its piece is in doubt
 * or its place holds other bytes.
 */
bool assembly_contest(struct assembly *assembly, uint32_t symbol, const uint8_t *bytes);
