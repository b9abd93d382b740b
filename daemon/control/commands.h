/* Carries out the commands of the control socket. */
#pragma once

#include "daemon/control/subsystems.h"

/* Whoever sends commands; the first member of the caller's own record. Start the rest zeroed. */
struct command_source {
    /* Takes over the answer: an object, with "error" on failure; NULL if out of memory. */
    void (*reply)(struct command_source *command_source, json_t *answer);
    struct playlist *playlist; /* the parts received so far; the caller frees it at the end */
};

/* `reply` is called exactly once, before this returns or later. */
void commands_run(const struct subsystems *subsystems, struct command_source *source,
                  json_t *arguments);
