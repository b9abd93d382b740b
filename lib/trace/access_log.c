/* The format is detected for each line, so logs of several formats can be joined. */
#include "trace/csv.h"
#include "trace/field.h"
#include "trace/reader.h"

#include <jansson.h>
#include <math.h>
#include <stdio.h>

/* Squid: 1286536308.779 180 192.0.2.1 TCP_MISS/200 4110 GET http://host/path - DIRECT/host ... */

/* With too few digits, the start of the line was cut off. */
static bool read_squid_time(struct span word, double *seconds)
{
    uint64_t whole;
    uint64_t fraction;
    if (!span_number(span_take(&word, '.'), UINT32_MAX, &whole) ||
        !span_number(word, UINT32_MAX, &fraction))
        return false;
    *seconds = (double)whole + (double)fraction / pow(10, (double)word.length);
    return whole >= 820000000; /* 1996, when Squid was new */
}

static bool read_squid(struct span line, struct trace_entry *entry)
{
    enum {
        TIME,
        ELAPSED,
        CLIENT,
        RESULT,
        BYTES,
        METHOD,
        URL,
        USER,
        PEER,
        WORDS
    };
    struct span words[WORDS];
    for (int i = 0; i < WORDS; i++)
        words[i] = span_take_word(&line);

    struct span status = words[RESULT];
    struct span tags = span_take(&status, '/');
    if (!read_squid_time(words[TIME], &entry->time) || !span_number(status, 999, &entry->status) ||
        !span_number(words[BYTES], UINT64_MAX, &entry->bytes) ||
        !memchr(words[PEER].at, '/', words[PEER].length))
        return false;
    entry->method = words[METHOD];
    entry->target = words[URL];
    entry->sized = true;
    entry->is_part = entry->status == 206 || memmem(tags.at, tags.length, "ABORTED", 7);
    entry->count = 1;
    return true;
}

/* The W3C extended log format, as IIS writes it with spaces and CloudFront with tabs. */

/* What the directives so far have said. Start it zeroed. */
struct w3c_log {
    struct trace_column *columns[TRACE_COLUMNS_MAX];
    size_t width; /* 0 before the first #Fields */
    double time;  /* of #Date, and then of the last row that had no date; or 0 */
};

/* Returns NULL after the last. */
static const char *take_field(char **rest, bool by_tabs)
{
    if (!*rest || by_tabs)
        return strsep(rest, "\t");
    *rest += strspn(*rest, " ");
    if (!**rest)
        return NULL;
    bool quoted = **rest == '"' && strchr(*rest + 1, '"');
    *rest += quoted;
    return strsep(rest, quoted ? "\"" : " ");
}

static void read_w3c_directive(struct w3c_log *w3c, char *line, struct trace_columns *columns)
{
    const char *directive = strsep(&line, ":");
    if (line && strcmp(directive, "#Date") == 0 &&
        !field_read_date(line + strspn(line, " \t"), &w3c->time))
        w3c->time = 0;
    if (!line || strcmp(directive, "#Fields") != 0)
        return;
    for (w3c->width = 0; line && w3c->width < TRACE_COLUMNS_MAX;) {
        const char *name = strsep(&line, " \t");
        if (*name)
            w3c->columns[w3c->width++] = trace_columns_add(columns, name);
    }
}

/* Rows without a date follow #Date, and may pass midnight. */
static void add_date(struct w3c_log *w3c, struct trace_entry *entry)
{
    const double day = 86400;
    const double disorder = 3600;
    entry->time += day * ceil((w3c->time - disorder - entry->time) / day);
    entry->time_kind = TRACE_TIME_DATE;
    w3c->time = entry->time;
}

static bool read_w3c(struct w3c_log *w3c, char *line, struct trace_entry *entry,
                     struct error *reason)
{
    struct trace_record record = {0};
    bool by_tabs = strchr(line, '\t') != NULL;
    size_t position = 0;
    for (const char *text; (text = take_field(&line, by_tabs));) {
        if (position < w3c->width)
            trace_record_offer(&record, w3c->columns[position], text);
        position += position < w3c->width || *text;
    }
    if (position != w3c->width)
        return error_set(reason, "#Fields names %zu fields, and this line has %zu", w3c->width,
                         position);
    if (!trace_record_read_time(&record, entry, reason))
        return false;
    if (entry->unused_date.length > 0)
        return error_set(reason, "date \"%.60s\" is not such as 2024-03-01", entry->unused_date.at);
    if (entry->time_kind == TRACE_TIME_CLOCK && w3c->time > 0)
        add_date(w3c, entry);
    entry->lacks_zone = false; /* the format prescribes UTC */
    return trace_record_read_request(&record, '.', entry, reason);
}

/* One JSON object a line, as Caddy writes it and as nginx can. */

/* Start it zeroed, and release `object` after the last line. */
struct json_log {
    json_t *object;
    char numbers[TRACE_FIELDS][32];
};

static void offer(struct json_log *json, struct trace_record *record, struct trace_column *column,
                  const json_t *value)
{
    if (!column || !column->field)
        return;
    /* Caddy gives each header as an array. */
    if (json_is_array(value))
        value = json_array_get(value, 0);
    char *number = json->numbers[column->field];
    if (json_is_string(value)) {
        trace_record_offer(record, column, json_string_value(value));
    } else if (json_is_number(value) && trace_record_offer(record, column, "0")) {
        /* Only a number that is taken may overwrite the one before. */
        snprintf(number, sizeof *json->numbers, "%.17g", json_number_value(value));
        record->values[column->field] = number;
    }
}

/* The keys of an inner object are named as in "request.uri". */
static void offer_all(struct json_log *json, struct trace_record *record,
                      struct trace_columns *columns)
{
    const char *key;
    json_t *value;
    json_object_foreach (json->object, key, value) {
        if (!json_is_object(value)) {
            offer(json, record, trace_columns_add(columns, key), value);
            continue;
        }
        const char *inner_key;
        json_t *inner;
        json_object_foreach (value, inner_key, inner) {
            char name[TRACE_COLUMN_NAME_SIZE];
            snprintf(name, sizeof name, "%s.%s", key, inner_key);
            offer(json, record, trace_columns_add(columns, name), inner);
        }
    }
}

/* Caddy's other loggers repeat requests that its access log has too. */
static bool is_from_other_logger(const json_t *object)
{
    const char *logger = json_string_value(json_object_get(object, "logger"));
    return logger && strstr(logger, "http.") == logger && !strstr(logger, "http.log.access");
}

static bool read_json(struct json_log *json, const char *line, struct trace_columns *columns,
                      struct trace_entry *entry, struct error *reason)
{
    json_error_t json_error;
    json_decref(json->object);
    json->object = json_loads(line, JSON_DECODE_INT_AS_REAL, &json_error);
    if (!json->object)
        return error_set(reason, "not one JSON object: %s", json_error.text);
    if (is_from_other_logger(json->object))
        return error_set(reason, "not from the access log");

    struct trace_record record = {0};
    offer_all(json, &record, columns);
    return trace_record_read_time(&record, entry, reason) &&
           trace_record_read_request(&record, '.', entry, reason);
}

bool trace_log_recognise(struct span line)
{
    struct trace_entry entry = {0};
    struct span rest = line;
    struct span first = span_take_word(&rest);
    if (span_is(first, "#Fields:"))
        return memmem(rest.at, rest.length, "cs-uri", 6) != NULL;
    return (first.length > 0 && *first.at == '{' && memmem(line.at, line.length, "\":", 2)) ||
           trace_common_read(line, &entry) || read_squid(line, &entry);
}

static bool read_line(struct w3c_log *w3c, struct json_log *json, char *line,
                      struct trace_columns *columns, struct trace_entry *entry,
                      struct error *reason)
{
    if (*line != '{' &&
        (trace_common_read(span_of(line), entry) || read_squid(span_of(line), entry)))
        return true;
    *entry = (struct trace_entry){0};
    if (*line != '{' && w3c->width > 0)
        return read_w3c(w3c, line, entry, reason);
    /* Syslog and container tools put text of their own in front. */
    const char *object = *line == '{' ? line : strstr(line, " {\"");
    if (object)
        return read_json(json, object, columns, entry, reason);
    return error_set(reason, "not in common, combined or another known log format: %.100s", line);
}

bool trace_log_read(char *text, struct trace_reader *reader, struct error *error)
{
    struct w3c_log w3c = {0};
    struct json_log json = {0};
    bool ok = true;
    for (unsigned number = 1; ok && text; number++) {
        char *line = csv_skip_byte_order_mark(strsep(&text, "\n"));
        line += strspn(line, " \t");
        struct trace_entry entry = {0};
        struct error reason;
        if (!*line)
            continue;
        if (*line == '#')
            read_w3c_directive(&w3c, line, &reader->columns);
        else if (!read_line(&w3c, &json, line, &reader->columns, &entry, &reason))
            trace_reader_skip_unreadable(reader, number, &reason);
        else if (!trace_reader_add(reader, &entry, error))
            ok = error_prefix(error, "line %u: ", number);
    }
    json_decref(json.object);
    /* Just after rotation, a file may hold nothing but a notice of that, or half a line. */
    uint64_t tolerated = reader->source_count > 1;
    if (!ok || reader->source->rows > 0 || reader->source->unreadable <= tolerated)
        return ok;
    if (reader->source->file.has_zeros)
        return error_set(error, "this is not a text file in UTF-8 or UTF-16");
    return error_set(error,
                     "found neither a header row with the columns \"time\" and \"page\" nor a "
                     "line of a web server's or proxy's log; %.800s",
                     reader->error.text);
}
