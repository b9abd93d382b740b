/* What the names of columns mean, in CSV, W3C logs and JSON alike. Private to lib/trace. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum trace_field {
    TRACE_FIELD_NONE,
    TRACE_FIELD_TIME,
    TRACE_FIELD_DATE,
    TRACE_FIELD_TARGET,
    TRACE_FIELD_REQUEST, /* the whole request line */
    TRACE_FIELD_QUERY,
    TRACE_FIELD_HOST,
    TRACE_FIELD_METHOD,
    TRACE_FIELD_STATUS,
    TRACE_FIELD_BYTES,
    TRACE_FIELD_RANGE, /* a Content-Range header */
    TRACE_FIELD_COUNT,
    TRACE_FIELDS
};

enum {
    TRACE_COLUMNS_MAX = 256,
    TRACE_COLUMN_NAME_SIZE = 64,
};

struct trace_column {
    char name[TRACE_COLUMN_NAME_SIZE];
    enum trace_field field;
    int rank;    /* of two columns for one field, the lower is read */
    double unit; /* the seconds or bytes that the name gives as its unit, or 0 */
    bool had_value;
    bool was_read;
};

/* All the columns that a trace has had. Zeroed, it is empty. */
struct trace_columns {
    struct trace_column items[TRACE_COLUMNS_MAX];
    size_t count;
    bool overflowed;
};

/* What a name means, whatever its letter case and punctuation. */
struct trace_column trace_column_of(const char *name);

/* Finds or adds a column. NULL for an empty name, or if there is no room to list it. */
struct trace_column *trace_columns_add(struct trace_columns *columns, const char *name);

bool trace_column_is_ignored(const struct trace_column *column);
