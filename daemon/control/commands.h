/* Carries out the commands of the control socket. */
#pragma once

#include "daemon/control/subsystems.h"

/* Whoever sends commands; the first member of the caller's own record. Start the rest zeroed. */
struct commander {
    /* Takes over the answer: an object, with "error" if the command failed. NULL is out of memory.
     */
    void (*reply)(struct commander *commander, json_t *answer);
    struct playlist *draft; /* the caller frees it at the end */
};

/* `reply` is called exactly once, before this returns or later. */
void commands_run(const struct parts *parts, struct commander *from, json_t *arguments);
