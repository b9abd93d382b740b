/* Warnings about a configuration that is valid. */
#pragma once

#include "util/error.h"

/* Start it zeroed. */
struct warnings {
    unsigned count;
    struct error first;
};

/* Logs it too. */
void warnings_add(struct warnings *warnings, const struct error *warning);

/* The first, escaped, and how many more the log has; empty if there is none. */
struct error warnings_summary(const struct warnings *warnings);
