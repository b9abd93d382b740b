/* The stored form of a download, which docs/formats.md describes. */
#pragma once

#include "client/download.h"

/* Where the places of a form's symbols start. */
uint64_t partial_file_offset(const struct download *download, enum form form);

/* The label, bitmaps and all. Sets errno on failure. */
bool partial_file_write_trailer(const struct download *download);

/* Restores the bitmaps into an assembly that is new, and was made for the file's label. */
bool partial_file_read_bitmaps(struct download *download);
