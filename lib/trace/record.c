#include "trace/entry.h"

#include "trace/field.h"
#include "util/units.h"
#include "wire/layout.h"

#include <math.h>
#include <stdio.h>
#include <strings.h>

enum {
    COUNT_MAX = 1000000000,
};

/* In CSV, the trace's own names go before those of any log. */
static int rank_of(const struct trace_record *record, const struct trace_column *column)
{
    static const char *const own[TRACE_FIELDS] = {
        [TRACE_FIELD_TIME] = "time", [TRACE_FIELD_TARGET] = "page", [TRACE_FIELD_BYTES] = "bytes"};
    const char *name = own[column->field];
    return record->is_csv && name && strcasecmp(column->name, name) == 0 ? -1 : column->rank;
}

bool trace_record_offer(struct trace_record *record, struct trace_column *column, const char *value)
{
    if (!column || !column->field || !*value)
        return false;
    if (strcmp(value, "-") == 0 && !(record->is_csv && column->field == TRACE_FIELD_TARGET))
        return false;
    column->had_value = true;
    const struct trace_column *held = record->columns[column->field];
    if (held && rank_of(record, held) <= rank_of(record, column))
        return false;
    record->columns[column->field] = column;
    record->values[column->field] = value;
    return true;
}

static const char *take(const struct trace_record *record, enum trace_field field)
{
    if (!record->columns[field])
        return "";
    record->columns[field]->was_read = true;
    return record->values[field];
}

static bool read_date(const char *text, struct trace_entry *entry)
{
    if (!field_read_date(text, &entry->time) && !field_read_dotted_date(text, &entry->time) &&
        !field_read_log_date(text, &entry->time))
        return false;
    entry->time_kind = TRACE_TIME_DATE;
    entry->lacks_zone = !strpbrk(text + strcspn(text, ":"), "+-ZzUG");
    return true;
}

/* A spreadsheet may have put midnight after the date. */
static bool join_date(const char *date, const char *time, struct trace_entry *entry)
{
    char joined[96];
    int length = (int)strcspn(date, " T");
    for (const char *separator = " :"; *separator; separator++)
        if (snprintf(joined, sizeof joined, "%.*s%c%s", length, date, *separator, time) <
                (int)sizeof joined &&
            read_date(joined, entry))
            return true;
    return false;
}

/* 10^11 seconds lead to the year 5138, and as many milliseconds to 1973. */
static bool scale_time(double number, double unit, struct trace_entry *entry)
{
    const double latest = 1e11;
    entry->time = unit > 0 && unit < 1 ? number / round(1 / unit) : number * fmax(unit, 1);
    for (double divisor = 1;
         unit == 0 && entry->time >= latest && entry->time_kind < TRACE_TIME_NANOSECONDS;) {
        divisor *= 1000;
        entry->time = number / divisor;
        entry->time_kind++;
    }
    return fabs(entry->time) < latest;
}

bool trace_record_read_time(const struct trace_record *record, struct trace_entry *entry,
                            struct error *reason)
{
    const char *date = record->values[TRACE_FIELD_DATE];
    const char *time = take(record, TRACE_FIELD_TIME);
    if (date && (*time ? join_date(date, time, entry) : read_date(date, entry))) {
        take(record, TRACE_FIELD_DATE);
        return true;
    }
    if (!*time)
        return error_set(reason, "the time is missing");

    struct field_number number;
    if (field_read_number(time, &number)) {
        if (!scale_time(number.value, record->columns[TRACE_FIELD_TIME]->unit, entry))
            return error_set(reason, "time \"%.60s\" is too large", time);
    } else if (field_read_clock(time, &entry->time)) {
        entry->time_kind = TRACE_TIME_CLOCK;
    } else if (!read_date(time, entry)) {
        return error_set(reason,
                         "time \"%.60s\" is neither seconds, such as 1234.5, nor a date such as "
                         "2024-03-01 12:30:05",
                         time);
    }
    if (date && !trace_time_is_dated(entry->time))
        entry->unused_date = span_of(date);
    return true;
}

static bool is_method(struct span word)
{
    static const char *const methods[] = {"GET",     "HEAD",  "POST",  "PUT",     "DELETE",
                                          "OPTIONS", "PATCH", "TRACE", "CONNECT", "PROPFIND"};
    for (size_t i = 0; i < sizeof methods / sizeof *methods; i++)
        if (word.length == strlen(methods[i]) && strncasecmp(word.at, methods[i], word.length) == 0)
            return true;
    return false;
}

static bool is_named(const struct trace_record *record, enum trace_field field, const char *name)
{
    return record->columns[field] && strcasecmp(record->columns[field]->name, name) == 0;
}

static void read_target(const struct trace_record *record, struct trace_entry *entry)
{
    entry->method = span_of("GET");
    entry->target = span_of(take(record, TRACE_FIELD_TARGET));
    entry->is_name = record->is_csv && is_named(record, TRACE_FIELD_TARGET, "page");

    /* The request line is as the client sent it, where another column may be rewritten. */
    const char *request = record->values[TRACE_FIELD_REQUEST];
    if (request && !entry->is_name) {
        struct span rest = span_of(request);
        if (is_method(span_take_word(&rest)))
            trace_entry_set_request(entry, span_of(take(record, TRACE_FIELD_REQUEST)));
        else if (entry->target.length == 0)
            entry->target = span_of(take(record, TRACE_FIELD_REQUEST));
    }
    const char *method = record->values[TRACE_FIELD_METHOD];
    if (method && (!record->is_csv || is_method(span_of(method))))
        entry->method = span_of(take(record, TRACE_FIELD_METHOD));

    entry->query = span_of(take(record, TRACE_FIELD_QUERY));
    /* Tables made from the common log format have the client under this name. */
    if (record->is_csv && is_named(record, TRACE_FIELD_HOST, "host"))
        entry->possible_host = span_of(record->values[TRACE_FIELD_HOST]);
    else
        entry->host = span_of(take(record, TRACE_FIELD_HOST));
}

static bool read_status(const struct trace_record *record, struct trace_entry *entry,
                        struct error *reason)
{
    const char *text = record->values[TRACE_FIELD_STATUS];
    entry->status = 200;
    /* Beside "page", a column such as "code" or "response" may mean anything. */
    if (!text ||
        (entry->is_name && !strcasestr(record->columns[TRACE_FIELD_STATUS]->name, "status")))
        return true;
    /* The number may have a reason or a decimal part after it. */
    uint64_t status;
    bool is_number = span_number((struct span){text, strcspn(text, " .,")}, 999, &status);
    if (record->is_csv && (!is_number || status < 100 || status > 599))
        return true;
    take(record, TRACE_FIELD_STATUS);
    entry->status = status;
    return is_number || error_set(reason, "status \"%.60s\" is not a number", text);
}

static bool read_size(const char *text, double unit, char decimal_mark, uint64_t *bytes)
{
    struct field_number number;
    double size;
    if (field_read_whole(text, decimal_mark, LAYOUT_SIZE_MAX, bytes))
        size = (double)*bytes * fmax(unit, 1);
    else if (field_read_number(text, &number))
        size = unit > 1 ? number.value * unit : -1;
    else if (!units_parse_size(text, &size))
        return false;
    if (size < 0 || size > (double)LAYOUT_SIZE_MAX)
        return false;
    *bytes = (uint64_t)round(size);
    return true;
}

static bool read_bytes(const struct trace_record *record, char decimal_mark,
                       struct trace_entry *entry, struct error *reason)
{
    const char *total = strchr(take(record, TRACE_FIELD_RANGE), '/');
    const char *text = take(record, TRACE_FIELD_BYTES);
    const struct trace_column *column = record->columns[TRACE_FIELD_BYTES];
    if (total && span_number(span_of(total + 1), UINT64_MAX, &entry->bytes)) {
        entry->sized = true;
        return true;
    }
    entry->bytes = 0;
    entry->sized = column != NULL;
    entry->is_part = entry->status == 206;
    return !column || read_size(text, column->unit, decimal_mark, &entry->bytes) ||
           error_set(reason, "%s \"%.60s\" is not a whole number of bytes from 0 to %.0f",
                     column->name, text, (double)LAYOUT_SIZE_MAX);
}

bool trace_record_read_request(const struct trace_record *record, char decimal_mark,
                               struct trace_entry *entry, struct error *reason)
{
    read_target(record, entry);
    if (!read_status(record, entry, reason))
        return false;
    /* A server that could not parse a request logs no target for it. */
    if (entry->target.length == 0 && entry->status / 100 == 2)
        return error_set(reason, "the page is missing");

    const char *text = take(record, TRACE_FIELD_COUNT);
    uint64_t count = 1;
    if (*text && !field_read_whole(text, decimal_mark, COUNT_MAX, &count))
        return error_set(reason, "%s \"%.60s\" is not a whole number from 0 to %d",
                         record->columns[TRACE_FIELD_COUNT]->name, text, COUNT_MAX);
    entry->count = (uint32_t)count;
    return read_bytes(record, decimal_mark, entry, reason);
}
