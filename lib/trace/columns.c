#include "trace/columns.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum {
    NAMES_MAX = 16,
    ROOM_FOR_KNOWN = 56, /* which columns that mean nothing cannot take */
};

/* The better source comes first: nginx's $uri is rewritten, and its $bytes_sent has the headers. */
static const char *const names[TRACE_FIELDS][NAMES_MAX + 1] = {
    [TRACE_FIELD_TIME] = {"msec", "ts", "timestamp", "time_iso8601", "time_local", "datetime",
                          "time"},
    [TRACE_FIELD_DATE] = {"date", "day"},
    [TRACE_FIELD_TARGET] = {"request_uri", "request_url", "url", "cs-uri", "cs-uri-stem",
                            "request_path", "path", "uri", "page"},
    [TRACE_FIELD_REQUEST] = {"request", "request_line"},
    [TRACE_FIELD_QUERY] = {"query_string", "query", "args", "cs-uri-query"},
    [TRACE_FIELD_HOST] = {"vhost", "virtual_host", "request_host", "http_host", "x-host-header",
                          "cs-host", "host", "server_name", "s-sitename"},
    [TRACE_FIELD_METHOD] = {"request_method", "method", "http_method", "cs-method"},
    [TRACE_FIELD_STATUS] = {"status", "status_code", "http_status", "sc-status", "response_status",
                            "response_code", "response", "code"},
    [TRACE_FIELD_BYTES] = {"sc-content-len", "body_bytes_sent", "body_bytes", "bytes", "size",
                           "bytes_sent", "sc-bytes", "response_size", "response_bytes", "page_size",
                           "file_size", "content_length", "length", ""},
    [TRACE_FIELD_RANGE] = {"content_range", "sent_http_content_range",
                           "resp_headers.content_range"},
    [TRACE_FIELD_COUNT] = {"count", "requests", "hits"},
};

static const struct {
    enum trace_field field;
    const char *names[4];
    double value;
} units[] = {
    {TRACE_FIELD_TIME, {"s", "sec", "seconds"}, 1},
    {TRACE_FIELD_TIME, {"ms", "msec", "millis", "milliseconds"}, 1e-3},
    {TRACE_FIELD_TIME, {"us", "\u00B5s", "usec", "microseconds"}, 1e-6},
    {TRACE_FIELD_TIME, {"ns", "nsec", "nanoseconds"}, 1e-9},
    {TRACE_FIELD_TIME, {"min", "minutes"}, 60},
    {TRACE_FIELD_TIME, {"utc"}, 0},
    {TRACE_FIELD_BYTES, {"bytes"}, 1},
    {TRACE_FIELD_BYTES, {"kb", "kbytes", "kilobytes"}, 1e3},
    {TRACE_FIELD_BYTES, {"mb", "mbytes", "megabytes"}, 1e6},
    {TRACE_FIELD_BYTES, {"gb"}, 1e9},
    {TRACE_FIELD_BYTES, {"kib"}, 0x1p10},
    {TRACE_FIELD_BYTES, {"mib"}, 0x1p20},
    {TRACE_FIELD_BYTES, {"gib"}, 0x1p30},
};

static const char *skip_punctuation(const char *text)
{
    while (*text == ' ' || ispunct((unsigned char)*text))
        text++;
    return text;
}

/* What follows `word` at the start of `text`, or NULL if it does not stand there. */
static const char *after(const char *text, const char *word)
{
    for (;; text++, word++) {
        text = skip_punctuation(text);
        word = skip_punctuation(word);
        if (!*word)
            return text;
        if (tolower((unsigned char)*text) != (unsigned char)*word)
            return NULL;
    }
}

static bool read_unit(const char *text, enum trace_field field, double *unit)
{
    for (size_t i = 0; i < sizeof units / sizeof *units; i++) {
        for (size_t j = 0; units[i].field == field && j < 4 && units[i].names[j]; j++) {
            const char *rest = after(text, units[i].names[j]);
            if (rest && !*rest) {
                *unit = units[i].value;
                return true;
            }
        }
    }
    return false;
}

struct trace_column trace_column_of(const char *name)
{
    struct trace_column column = {0};
    snprintf(column.name, sizeof column.name, "%s", name);
    for (enum trace_field field = 0; field < TRACE_FIELDS; field++) {
        for (int rank = 0; names[field][rank]; rank++) {
            const char *rest = after(name, names[field][rank]);
            if (!rest || (*rest ? !read_unit(rest, field, &column.unit) : !*names[field][rank]))
                continue;
            /* Beside a plain time, time_ms is more likely how long the answer took. */
            column.rank = *rest ? NAMES_MAX + rank : rank;
            column.field = field;
            return column;
        }
    }
    return column;
}

struct trace_column *trace_columns_add(struct trace_columns *columns, const char *name)
{
    if (!*name)
        return NULL;
    for (size_t i = 0; i < columns->count; i++)
        if (strncmp(columns->items[i].name, name, TRACE_COLUMN_NAME_SIZE - 1) == 0)
            return &columns->items[i];

    struct trace_column column = trace_column_of(name);
    if (columns->count + (column.field ? 0 : ROOM_FOR_KNOWN) >= TRACE_COLUMNS_MAX) {
        columns->overflowed = true;
        return NULL;
    }
    columns->items[columns->count] = column;
    return &columns->items[columns->count++];
}

bool trace_column_is_ignored(const struct trace_column *column)
{
    return !column->was_read && (column->had_value || !column->field);
}
