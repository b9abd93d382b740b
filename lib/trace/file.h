/* The text of one file of a trace, which may be gzipped or a pipe. Private to lib/trace. */
#pragma once

#include "util/error.h"

#include <stdio.h>

struct trace_file {
    const char *path;   /* "-" is standard input */
    FILE *copy;         /* of what cannot be opened twice; the caller closes it */
    size_t size;        /* after decompression */
    bool is_cut;        /* the gzip data ends early */
    bool lost_line;     /* ... and in mid-line; that line is not in the text */
    bool lacks_last_lf; /* the text had no LF at its end */
    bool has_zeros;     /* the text had zero bytes, which were taken out */
};

/* Sets the size, in constant memory. Fails if that is above `room`, or for a foreign compressor. */
bool trace_file_measure(struct trace_file *file, size_t room, struct error *error);

/* The measured text, as text_decode() gives it. It can be asked for again. */
char *trace_file_read(struct trace_file *file, struct error *error);
