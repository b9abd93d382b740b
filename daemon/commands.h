/* Carries out the commands of the control socket. */
#pragma once

#include "parts.h"

/* Takes over the answer: an object, with "error" if the command failed. NULL is out of memory. */
typedef void command_reply(void *caller, json_t *answer);

/* `reply` is called exactly once, before this returns or later. */
void commands_run(const struct parts *parts, json_t *command, command_reply *reply, void *caller);
