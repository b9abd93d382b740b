/* One row of a trace in any format, before it is known to count. Private to lib/trace. */
#pragma once

#include "trace/columns.h"
#include "util/error.h"
#include "util/span.h"

enum trace_time {
    TRACE_TIME_SECONDS,
    TRACE_TIME_MILLISECONDS, /* these three count from 1970, as their magnitude shows */
    TRACE_TIME_MICROSECONDS,
    TRACE_TIME_NANOSECONDS,
    TRACE_TIME_CLOCK, /* a time of day */
    TRACE_TIME_DATE,
};

/* A span that the row does not give is empty. */
struct trace_entry {
    double time; /* seconds */
    enum trace_time time_kind;
    bool lacks_zone;         /* a date that was taken to be UTC */
    struct span unused_date; /* stood beside a time to which it could not be joined */

    struct span method;
    struct span target; /* a path or a URL, with or without a query */
    bool is_name;       /* the target is a page's name instead, in which "?" means nothing */
    struct span query;
    bool lost_query;      /* Squid logs the "?" and no more */
    struct span url_host; /* where the target was a whole URL */
    struct span host;
    struct span possible_host; /* may as well name a client or a back end */

    uint64_t status;
    uint64_t bytes;
    bool sized;
    bool is_part; /* `bytes` is of less than the whole page */
    uint32_t count;
};

/* Whether a time in seconds is late enough to count from 1970 and not from the trace's start. */
static inline bool trace_time_is_dated(double seconds)
{
    return seconds >= 1e8;
}

/* Takes the method and the target from "GET /path HTTP/1.1". */
static inline void trace_entry_set_request(struct trace_entry *entry, struct span request)
{
    entry->method = span_take_word(&request);
    entry->target = span_take_word(&request);
}

/* A row of named columns: for each field, the best that has a value, or NULL. Start it zeroed. */
struct trace_record {
    struct trace_column *columns[TRACE_FIELDS];
    const char *values[TRACE_FIELDS];
    bool is_csv; /* made by people, so a name such as "status" need not be meant as in HTTP */
};

/* Whether the record now holds `value`, which must then outlive it. `column` may be NULL. */
bool trace_record_offer(struct trace_record *record, struct trace_column *column,
                        const char *value);

/* Each fills its part of a zeroed entry, or says why the row cannot be read. */
bool trace_record_read_time(const struct trace_record *record, struct trace_entry *entry,
                            struct error *reason);
bool trace_record_read_request(const struct trace_record *record, char decimal_mark,
                               struct trace_entry *entry, struct error *reason);

/* Fills a zeroed entry, which points into the line, from the common or the combined log format. */
bool trace_common_read(struct span line, struct trace_entry *entry);
