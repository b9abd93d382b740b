/* Turns the text of one value into what its setting stores. */
#pragma once

#include "config/settings.h"

/*
 * `file` is the config file, or NULL. On failure the error quotes the text and says what is
 * allowed.
 */
bool value_parse(const struct setting *setting, const char *text, const char *file, void *field,
                 struct error *error);

/* Sets the error to what is allowed, such as "a whole number from 0 to 255". */
void value_describe(const struct setting *setting, struct error *error);
