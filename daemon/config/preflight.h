/* Foresees what would stop a start. It changes nothing, and a running daemon is no obstacle. */
#pragma once

#include "config/config.h"
#include "daemon/config/warnings.h"

void preflight(const struct config *config, struct warnings *warnings);
