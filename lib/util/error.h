/* Why something failed, in words for the user. */
#pragma once

#include <stdbool.h>

struct error {
    char text[1024];
    bool is_temporary; /* nothing is wrong with what was asked; error_set() clears this */
};

/* Sets the text and keeps errno. Returns false, so that a caller can `return error_set(...)`. */
bool error_set(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Puts context in front of the text, such as the file that was being read. Returns false. */
bool error_prefix(struct error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
