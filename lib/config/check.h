/* The rules that span several settings. */
#pragma once

#include "config/config.h"

bool check_config(const struct config *config, struct error *error);
