/* Reads a config file into libconfig, allowing for what editors and people do to text. */
#pragma once

#include "util/error.h"

#include <libconfig.h>

/*
 * `document` must be initialised. The error starts with the path, and the line if there is one.
 * `unclosed` gets a warning of the first comment or string that is not closed, which libconfig
 * accepts.
 */
bool document_read(config_t *document, const char *path, struct error *unclosed,
                   struct error *error);
