/* What a misspelt or misplaced key most likely meant. */
#pragma once

#include "util/error.h"

/* Sets an error for an unknown key, given with its groups, as in "downlink.channels.rat". */
void suggest_key(const char *key, struct error *error);
