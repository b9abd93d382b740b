/* Signals that ask a program to stop. */
#pragma once

#include <stdbool.h>

/*
 * Whether a program may catch this signal in order to stop. It may not if it inherited SIGINT,
 * SIGQUIT or SIGHUP ignored, which is how a shell shields a background job, and nohup its command.
 */
bool signals_may_catch(int number);
