/* Says what was read, so that the user can compare it with what the files should have. */
#include "os/log.h"
#include "trace/reader.h"
#include "util/units.h"

#include <inttypes.h>
#include <math.h>
#include <time.h>

enum {
    LIST_SIZE = 800
};

static const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

static void describe_span(const struct trace_reader *reader, char *text, size_t size)
{
    double first = INFINITY;
    double last = -INFINITY;
    for (size_t i = 0; i < reader->source_count; i++) {
        if (reader->sources[i].arrivals > 0) {
            first = fmin(first, reader->sources[i].first);
            last = fmax(last, reader->sources[i].last);
        }
    }
    char start[64];
    struct tm date;
    time_t seconds = (time_t)first;
    if (!trace_time_is_dated(first) || !gmtime_r(&seconds, &date) ||
        strftime(start, sizeof start, " from %Y-%m-%d %H:%M:%S UTC", &date) == 0)
        *start = '\0';
    snprintf(text, size, "%s%s", units_duration(last - first).text, start);
}

static void log_totals(const struct trace_reader *reader)
{
    const struct trace *trace = &reader->builder.trace;
    uint64_t requests = 0;
    double bytes = 0;
    for (uint32_t i = 0; i < trace->page_count; i++) {
        requests += trace->pages[i].requests;
        bytes += (double)trace->pages[i].bytes;
    }
    size_t files = 0;
    for (size_t i = 0; i < reader->source_count; i++)
        files += !reader->sources[i].original;
    char span[128];
    describe_span(reader, span, sizeof span);
    log_message(LOG_INFO,
                "read %zu file%s: %" PRIu64 " request%s, %" PRIu32
                " page%s, %.0f bytes of pages (%s), "
                "time span %s",
                files, plural(files), requests, plural(requests), trace->page_count,
                plural(trace->page_count), bytes, units_size(bytes).text, span);
}

/* A column that could have been read is listed first, as it is the likelier to matter. */
static void list_columns(const struct trace_columns *columns, bool ignored, char text[LIST_SIZE])
{
    size_t used = 0;
    bool more = ignored && columns->overflowed;
    for (int known = 1; known >= 0; known--) {
        for (size_t i = 0; i < columns->count; i++) {
            const struct trace_column *column = &columns->items[i];
            if ((column->field != TRACE_FIELD_NONE) != known ||
                !(ignored ? trace_column_is_ignored(column) : column->was_read))
                continue;
            if (used + 2 * sizeof column->name > LIST_SIZE)
                more = true;
            else
                used += (size_t)snprintf(text + used, LIST_SIZE - used, "%s%s", used ? ", " : "",
                                         column->name);
        }
    }
    snprintf(text + used, LIST_SIZE - used, "%s", more ? " and more" : used ? "" : "none");
}

void trace_report_skipped(const struct trace_reader *reader, char *text, size_t size)
{
    static const char *const reasons[TRACE_SKIPS] = {
        [TRACE_SKIP_UNREADABLE] = "unreadable",
        [TRACE_SKIP_TITLE] = "above the header",
        [TRACE_SKIP_METHOD] = "not GET",
        [TRACE_SKIP_NOT_MODIFIED] = "with status 304",
        [TRACE_SKIP_STATUS] = "with an error or a redirect",
        [TRACE_SKIP_REFUSED] = "with a name or size that the daemon refuses",
        [TRACE_SKIP_NO_COUNT] = "with a count of 0",
    };
    uint64_t total = 0;
    for (enum trace_skip reason = 0; reason < TRACE_SKIPS; reason++)
        total += reader->skipped[reason];
    snprintf(text, size, "%" PRIu64, total);
    const char *separator = " (";
    for (enum trace_skip reason = 0; reason < TRACE_SKIPS; reason++) {
        if (reader->skipped[reason] == 0)
            continue;
        snprintf(text + strlen(text), size - strlen(text), "%s%" PRIu64 " %s", separator,
                 reader->skipped[reason], reasons[reason]);
        separator = ", ";
    }
    if (total > 0)
        snprintf(text + strlen(text), size - strlen(text), ")");
}

void trace_report_summary(const struct trace_reader *reader)
{
    static const char *const units[] = {
        [TRACE_TIME_MILLISECONDS] = "milli",
        [TRACE_TIME_MICROSECONDS] = "micro",
        [TRACE_TIME_NANOSECONDS] = "nano",
    };
    char read[LIST_SIZE];
    char ignored[LIST_SIZE];
    char skipped[LIST_SIZE];
    list_columns(&reader->columns, false, read);
    list_columns(&reader->columns, true, ignored);
    trace_report_skipped(reader, skipped, sizeof skipped);

    log_totals(reader);
    if (reader->columns.count > 0)
        log_message(LOG_INFO, "columns read: %s", read);
    log_message(LOG_INFO, "columns ignored: %s", ignored);
    log_message(LOG_INFO, "rows skipped: %s", skipped);
    if (reader->guessed_unit != TRACE_TIME_SECONDS)
        log_message(LOG_INFO, "times are read as %sseconds since 1970",
                    units[reader->guessed_unit]);
}
