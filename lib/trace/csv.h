/* Reads CSV (RFC 4180, with any usual separator) by the names of its columns, where it lies. */
#pragma once

#include "util/error.h"

#define CSV_SEPARATORS ",;\t|"

enum {
    CSV_COLUMNS_MAX = 4,
    CSV_HEADER_SIZE = 8192,
    CSV_HEADER_SEARCH_LINES = 100, /* titles and notes may stand above the header */
};

struct csv_columns {
    const char *const *names;
    int count;
    int required; /* so many of the first */
};

struct csv {
    char *at; /* in a string whose every line ends in LF */
    char separator;
    unsigned line;  /* of `at`, counted from 1 */
    bool row_ended; /* the field taken last was the last of its row */

    int width;
    int positions[CSV_COLUMNS_MAX]; /* of each column in a row, counted from 1; or 0 */
    const char *repeated;           /* a column that the header names twice */
};

/* Takes one field, without its quotes and the spaces around it. NULL if a quote is never closed. */
const char *csv_take_field(struct csv *csv);

/* Files that were joined have one at the start of each part. */
char *csv_skip_byte_order_mark(char *line);

/*
 * Whether the line at `text` names the required columns. If so, it has told the separator, and
 * `csv` stands at the first row.
 */
bool csv_take_header(struct csv *csv, const struct csv_columns *columns, char *text, unsigned line);

/*
 * Takes the next row; `*csv->at` must not be zero. Sets the fields of the columns that it has,
 * without their quotes and the spaces around them. `blank` says that all its fields were empty.
 */
bool csv_take_row(struct csv *csv, const char **fields, bool *blank, struct error *error);
