/* Splits CSV (RFC 4180, with any separator) into cells, where it lies. */
#pragma once

#include <stdbool.h>

struct csv {
    char *at; /* in a string whose every line ends in LF */
    char separator;
    unsigned line;  /* of `at`, counted from 1 */
    bool row_ended; /* the cell taken last was the last of its row */
};

/*
 * Takes the next cell, without its quotes and the spaces around it. `*csv->at` must not be zero.
 * Returns NULL if a quote is never closed.
 */
const char *csv_take_cell(struct csv *csv);
