/* The requests that `pagecast load` makes: those of a trace, or generated ones. */
#pragma once

#include "trace/generator.h"
#include "trace/trace.h"

struct script {
    struct trace *trace;
    struct generator *workload;
    char **names;
    uint32_t pages;
    size_t played; /* of the trace */
};

/* Each starts from a zeroed script, which is to be released even after a failure. */
bool script_from_trace(struct script *script, const struct trace_input *input, struct error *error);
bool script_from_zipf(struct script *script, const struct generator_settings *settings,
                      struct error *error);
void script_release(struct script *script);

/* Returns false after the last. Times are in seconds. */
bool script_next(struct script *script, struct arrival *arrival);

/* Creates a file of zeros for each page that has none, of the trace's size or else `bytes`. */
bool script_make_pages(const struct script *script, const char *directory, uint64_t bytes,
                       struct error *error);
