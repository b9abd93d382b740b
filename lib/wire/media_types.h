/* The media types of files, by a table in the format of /etc/mime.types and by their text. */
#pragma once

#include "util/span.h"

enum {
    MEDIA_TYPES_SAMPLE = 16 * 1024 /* bytes of a file's start that tell its charset */
};

struct media_types;

/* Lines that make no sense are skipped. Returns NULL when out of memory. */
struct media_types *media_types_new(struct span table);
void media_types_free(struct media_types *types);

/* By the name's extension; as name_media_type() where the table has nothing. */
const char *media_types_find(const struct media_types *types, const char *name);

/* Whether a file of that type, with this start, is text in UTF-8 that does not say so itself. */
bool media_types_needs_utf8(const char *type, struct span start);
