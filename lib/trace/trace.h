/* Recorded requests, read from CSV or from logs. pagecast-sim(1) gives the formats. */
#pragma once

#include "util/error.h"

#include <stddef.h>
#include <stdint.h>

struct arrival {
    double time;
    uint32_t page;  /* counted from 0 */
    uint32_t count; /* at least 1 */
};

enum {
    TRACE_TEXT_MAX = 1024 * 1024 * 1024 /* bytes of all files together, after decompression */
};

struct trace_page {
    char *name;     /* clean, in the sense of wire/name.h */
    uint64_t bytes; /* the largest size given for it, if `sized` */
    uint64_t requests;
    bool sized;
};

/* It has at least one arrival. They are in order, and timed in seconds from the first. */
struct trace {
    struct trace_page *pages;
    uint32_t page_count;
    struct arrival *arrivals;
    size_t arrival_count;
};

struct trace_input {
    const char **paths; /* "-" is standard input */
    size_t path_count;
    bool keep_query; /* each query string of a path is a page of its own */
    bool quiet;      /* nothing is said on stderr */
};

/*
 * Reads one or more files as one trace, and says on stderr what it read, what it left out and what
 * is ambiguous. Returns NULL with an error, which starts with the path if one file caused it.
 */
struct trace *trace_read(const struct trace_input *input, struct error *error);

void trace_free(struct trace *trace);

/* An arrival's time in slots. One at the start of a slot is a whole number, as 0.3 / 0.1 is not. */
double trace_time_in_slots(const struct arrival *arrival, double slot_seconds);

/* Seconds from the first arrival to the last. */
double trace_duration(const struct trace *trace);
