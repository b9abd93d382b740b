/* Recorded requests, read from CSV or a web server's log. pagecast-sim(1) gives the formats. */
#pragma once

#include "os/error.h"
#include "sim/arrival.h"

#include <stddef.h>

enum {
    TRACE_TEXT_MAX = 1024 * 1024 * 1024 /* bytes, after decompression */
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

/* Reads a file, or standard input for "-". Returns NULL with an error that starts with the path. */
struct trace *trace_load(const char *path, struct error *error);

/* The same for a file's bytes. An error about a row starts with "line N: ". */
struct trace *trace_parse(const void *bytes, size_t size, struct error *error);

void trace_free(struct trace *trace);

/* An arrival's time in slots. One at the start of a slot is a whole number, as 0.3 / 0.1 is not. */
double trace_time_in_slots(const struct arrival *arrival, double slot_seconds);

/* Seconds from the first arrival to the last. */
double trace_duration(const struct trace *trace);
