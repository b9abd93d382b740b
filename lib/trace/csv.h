/* Reads CSV (RFC 4180, with any usual separator) in place. */
#pragma once

#include "util/error.h"

#define CSV_SEPARATORS ",;\t|"

enum {
    CSV_HEADER_SIZE = 8192,
    CSV_HEADER_SEARCH_LINES = 100, /* titles and notes may stand above the header */
};

struct csv {
    char *at; /* in a string whose every line ends in LF */
    char separator;
    unsigned line; /* of `at`, counted from 1 */
    int width;     /* of the header */
};

struct csv_row {
    int count; /* at most the header's width */
    bool is_blank;
    bool is_too_wide;                    /* a field past that width is not empty */
    const char *fields[CSV_HEADER_SIZE]; /* without their quotes and the spaces around them */
};

struct csv_header {
    struct csv_row row;
    char separator;
    char text[CSV_HEADER_SIZE]; /* a copy of the line, since taking fields overwrites it */
};

/* Files that were joined have one at the start of each part. */
char *csv_skip_byte_order_mark(char *line);

/* Whether some separator splits the line into names that `is_header` accepts. */
bool csv_read_header(struct csv_header *header, const char *line,
                     bool (*is_header)(const struct csv_row *names));

/* Takes the next row; `*csv->at` must not be zero. Returns false if a quote is never closed. */
bool csv_take_row(struct csv *csv, struct csv_row *row);

/* Fails on a row that is too wide. */
bool csv_check_width(const struct csv *csv, const struct csv_row *row, struct error *error);
