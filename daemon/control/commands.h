/* Carries out the commands of the control socket. */
#pragma once

#include "daemon/control/subsystems.h"

/* Whoever sends commands, one at a time. Set `subsystems` and `reply`, and zero the rest. */
struct command_source {
    union { /* first, so that their callbacks find the source */
        struct top_queues_request top_queues;
        struct reload_request reload;
    };
    const struct subsystems *subsystems;
    /* Takes over the answer: an object, with "error" on failure; NULL if out of memory. */
    void (*reply)(struct command_source *command_source, json_t *answer);
    struct playlist *playlist; /* the parts received so far; the caller frees it at the end */
};

/* `reply` is called exactly once, before this returns or later. */
void commands_run(struct command_source *source, json_t *arguments);
