/* Checks for what would stop a start. It changes nothing, and works beside a running daemon. */
#pragma once

#include "config/config.h"
#include "daemon/config/warnings.h"

void preflight(const struct config *config, struct warnings *warnings);
