/* Gets a config file into libconfig as people really save it. */
#pragma once

#include "os/error.h"

#include <libconfig.h>

/* `document` must be initialised. The error starts with the path, and the line if there is one. */
bool document_read(config_t *document, const char *path, struct error *error);
