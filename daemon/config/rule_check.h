/* Finds page rules and collections that no page's name can match. */
#pragma once

#include "config/config.h"
#include "daemon/config/warnings.h"

/* Looks into the root, so it is not for the event loop. */
void rule_check(const struct config *config, struct warnings *warnings);
