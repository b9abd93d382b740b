/* The options that name traces, for `pagecast sim`, `plan` and `load`. */
#pragma once

#include "options/options.h"
#include "trace/trace.h"

/* Rows that fill a struct trace_input. The caller frees its paths. */
#define TRACE_OPTION(input, help)                                                                  \
    "--trace", "FILE...", help, OPTION_CUSTOM(trace_option_read, input), .repeats = true,          \
                                                                         .takes_operands = true
#define TRACE_OPTION_KEEP_QUERY(input)                                                             \
    "--keep-query", NULL, "... in which each query string is a page of its own",                   \
        OPTION_FLAG(&(input)->keep_query), .needs = "--trace"

option_reader trace_option_read;

/* cli_check_output() against each file. */
void trace_option_check_output(const struct trace_input *input, const char *flag, const char *path);
