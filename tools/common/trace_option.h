/* --trace FILE..., as `pagecast sim` and `pagecast plan` take it. */
#pragma once

#include "trace/trace.h"

/* Adds a path. The caller frees `input->paths`. Ends the process when out of memory. */
void trace_option_add(struct trace_input *input, const char *path);

/*
 * After the last option: takes the other arguments as more files, which is how a shell's glob gives
 * them. Without --trace, they end the process, as does --keep-query.
 */
void trace_option_finish(struct trace_input *input, int argc, char **argv);

/* cli_check_output() against each file. */
void trace_option_check_output(const struct trace_input *input, const char *flag, const char *path);
