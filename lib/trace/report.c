/* Says what was read, and warns wherever a trace could mean something else. */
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

/* So that the user can compare it with what the files should have. */
static void log_summary(const struct trace_reader *reader)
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

static void warn_of_file(const struct trace_source *source)
{
    const struct trace_file *file = &source->file;
    if (source->original)
        log_message(LOG_WARNING, "%s is the same as %s, and is not read twice", file->path,
                    source->original->file.path);
    else if (file->is_cut)
        log_message(LOG_WARNING, "%s: the gzip data is cut short, and was read as far as it goes",
                    file->path);
    else if (source->arrivals == 0)
        log_message(LOG_WARNING, "%s has no request that counts", file->path);
    if (!trace_time_is_dated(source->first) && source->last >= 1e9)
        log_message(LOG_WARNING,
                    "%s: times run from %.0f to %.0f seconds; is the earliest a cut line?",
                    file->path, source->first, source->last);
    if (file->has_zeros)
        log_message(LOG_WARNING, "%s: zero bytes were skipped, and lines may be lost there",
                    file->path);
}

/* Rotated logs overlap by a little, where slow answers were logged late. */
static bool overlap(const struct trace_source *a, const struct trace_source *b)
{
    double shared = fmin(a->last, b->last) - fmax(a->first, b->first);
    return a->arrivals > 0 && b->arrivals > 0 &&
           shared > fmin(a->last - a->first, b->last - b->first) / 10;
}

static void warn_of_overlap(const struct trace_reader *reader)
{
    const struct trace_source *end = reader->sources + reader->source_count;
    for (const struct trace_source *a = reader->sources; a < end; a++) {
        for (const struct trace_source *b = a + 1; b < end; b++) {
            if (!overlap(a, b))
                continue;
            log_message(LOG_WARNING,
                        "%s and %s overlap in time, so their requests add up; that is wrong if one "
                        "repeats the other, or each counts time from its own start",
                        a->file.path, b->file.path);
            return;
        }
    }
}

static void warn_of_times(const struct trace_reader *reader)
{
    if (reader->clock_goes_back)
        log_message(LOG_WARNING,
                    "the times of day are out of order, and all are taken to be of one "
                    "day; if they are not, add a date column");
    if (reader->dates_differ)
        log_message(LOG_WARNING,
                    "the date column is ignored, as the times are seconds; if they start "
                    "again each day, write them as 12:30:05");
    if (reader->has_zones && reader->lacks_zones)
        log_message(LOG_WARNING,
                    "some times have a zone, and those without one are taken to be UTC");
}

/* Pages that a warning applies to. */
struct affected_pages {
    uint32_t pages;
    uint64_t requests;
    const struct trace_page *busiest;
};

static void count_if(struct affected_pages *affected, const struct trace_page *page, bool applies)
{
    if (!applies)
        return;
    affected->pages++;
    affected->requests += page->requests;
    if (!affected->busiest || page->requests > affected->busiest->requests)
        affected->busiest = page;
}

static void warn_of_affected(const struct affected_pages *affected, const char *warning)
{
    if (affected->busiest)
        log_message(LOG_WARNING, "%" PRIu32 " page%s (%s\"%.100s\") with %" PRIu64 " request%s: %s",
                    affected->pages, plural(affected->pages),
                    affected->pages == 1 ? "" : "such as ", affected->busiest->name,
                    affected->requests, plural(affected->requests), warning);
}

static void warn_of_pages(const struct trace_builder *builder)
{
    struct affected_pages queries = {0};
    struct affected_pages lost_queries = {0};
    struct affected_pages hosts = {0};
    struct affected_pages parts = {0};
    struct affected_pages sizes = {0};
    double logged = 0;
    double modelled = 0;
    for (uint32_t i = 0; i < builder->trace.page_count; i++) {
        const struct trace_page *page = &builder->trace.pages[i];
        const struct trace_page_stats *stats = &builder->stats[i];
        double at_largest = (double)stats->whole_requests * (double)page->bytes;
        count_if(&queries, page, stats->queries_differ);
        count_if(&lost_queries, page, stats->lost_query && page->requests > 1);
        count_if(&hosts, page, stats->hosts_differ);
        count_if(&parts, page, page->sized && stats->whole_requests == 0);
        count_if(&sizes, page, at_largest > 1.25 * stats->whole_bytes);
        logged += stats->whole_bytes;
        modelled += at_largest;
    }
    warn_of_affected(&queries, "the query strings differ and were dropped; if they select "
                               "different pages, waits come out too short: use sim or plan with "
                               "--keep-query");
    warn_of_affected(&lost_queries, "the query strings were not logged, so different pages may "
                                    "count as one; see Squid's strip_query_terms");
    warn_of_affected(&hosts, "a field that may be a virtual host differs and was ignored; if it "
                             "is one, put it first in each log line, or name its column vhost");
    warn_of_affected(&parts, "only parts were logged, so the size is too small");
    if (modelled > 1.25 * logged) {
        char warning[256];
        snprintf(warning, sizeof warning,
                 "the sizes differ and the largest counts, so the trace asks for %s where %s were "
                 "logged",
                 units_size(modelled).text, units_size(logged).text);
        warn_of_affected(&sizes, warning);
    }
}

void trace_report(const struct trace_reader *reader)
{
    log_summary(reader);
    uint64_t unreadable = reader->skipped[TRACE_SKIP_UNREADABLE];
    for (size_t i = 0; i < reader->source_count; i++)
        warn_of_file(&reader->sources[i]);
    if (unreadable > 0)
        log_message(LOG_WARNING, "skipped %" PRIu64 " unreadable line%s: %s", unreadable,
                    unreadable == 1 ? "" : "s, first", reader->first_error.text);
    warn_of_overlap(reader);
    warn_of_times(reader);
    if (reader->by_host)
        log_message(
            LOG_WARNING,
            "the trace has several virtual hosts, such as %s and %s; each is taken as a site "
            "of its own, and is the first folder of its pages",
            reader->hosts[0], reader->hosts[1]);
    if (reader->url_requests > 0 && reader->path_requests > 0)
        log_message(LOG_WARNING,
                    "%" PRIu64 " rows have a whole URL, with a host, and %" PRIu64
                    " only a path; a "
                    "page that is asked for in both ways counts as two",
                    reader->url_requests, reader->path_requests);
    if (reader->part_requests > 0)
        log_message(LOG_WARNING,
                    "%" PRIu64 " request%s got only part of a page (status 206, or aborted); each "
                    "counts as one for the whole page",
                    reader->part_requests, plural(reader->part_requests));
    warn_of_pages(&reader->builder);
}
