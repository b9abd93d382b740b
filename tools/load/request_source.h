/* The requests that `pagecast load` makes: those of a trace, or generated ones. */
#pragma once

#include "trace/generator.h"
#include "trace/trace.h"

struct request_source {
    struct trace *trace;
    struct generator *generator;
    char **names;
    uint32_t pages;
    size_t position; /* of the trace */
};

/* Each starts from a zeroed source, which is to be released even after a failure. */
bool request_source_from_trace(struct request_source *source, const struct trace_input *input,
                               struct error *error);
bool request_source_from_zipf(struct request_source *source,
                              const struct generator_settings *settings, struct error *error);
void request_source_release(struct request_source *source);

/* Returns false after the last. Times are in seconds. */
bool request_source_next(struct request_source *source, struct arrival *arrival);

/* Creates a file of zeros for each page that has none, of the trace's size or else `bytes`. */
bool request_source_make_pages(const struct request_source *source, const char *directory,
                               uint64_t bytes, struct error *error);
