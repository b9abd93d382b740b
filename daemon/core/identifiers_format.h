/* The text of the file "identifiers" in the state directory. docs/formats.md gives the layout. */
#pragma once

#include "util/span.h"
#include "wire/fdt_numbers.h"

enum {
    IDENTIFIERS_TEXT_SIZE = 128 + 21 * FDT_NUMBER_BLOCKS
};

struct identifiers_record {
    uint32_t reserved; /* the first TOI that no run may have used */
    uint64_t time;     /* of a recent version, in ms */
    bool stopped;      /* nothing was handed out after this was written */
    struct fdt_numbers fdt_numbers;
};

size_t identifiers_format_write(const struct identifiers_record *record,
                                char text[IDENTIFIERS_TEXT_SIZE]);

/* Sets the fields that the file's version has. Returns NULL, or what is wrong with it. */
const char *identifiers_format_read(struct span text, struct identifiers_record *record);
