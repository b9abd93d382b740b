/* One command of the control socket, shared by commands.c and those with files of their own. */
#pragma once

#include "daemon/control/commands.h"

struct command {
    union {
        struct top_queues_request top_queues;
        struct reload_request reload;
    };
    struct command_source *source;
    const struct subsystems *subsystems;
};

/* Each of these ends the command, and frees it. */
void command_answer(struct command *command, json_t *answer);
void command_refuse(struct command *command, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* A schedule comes in parts, and nothing of it is sent before the last has been checked. */
void command_play_part(struct command *command, json_t *arguments);
void command_play_start(struct command *command, json_t *arguments);
void command_play_stop(struct command *command, json_t *arguments);
