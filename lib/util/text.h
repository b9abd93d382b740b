/* Text from outside, on its way in from files and out to terminals and logs. */
#pragma once

#include "util/error.h"

#include <stddef.h>

/*
 * Copies `text`, with control characters and broken UTF-8 written as \xNN. The copy is cut to fit
 * `size`. Returns `out`.
 */
char *text_escape(const char *text, char *out, size_t size);

/*
 * Turns the bytes of a text file into a string that the caller frees: UTF-16 becomes UTF-8, a
 * byte-order mark goes, and every line ends in LF. Returns NULL if it is not text.
 */
char *text_decode(const char *bytes, size_t size, struct error *error);

/* Edits that turn one word into the other, ignoring case. Words past 63 bytes are cut. */
unsigned text_distance(const char *a, const char *b);
