/* Reads options as cli_next_option() does, and warns when one overrides an earlier use of itself.
 */
#pragma once

#include "tools/common/cli.h"

struct option_repeat {
    const char *const *lists; /* the long options that add to their earlier uses; ended by NULL */
    uint64_t given;           /* a bit for each place in the table of options; start it at 0 */
};

int option_repeat_next(struct option_repeat *repeat, int argc, char **argv,
                       const struct option *options, const char *help);
