/* Warns wherever a trace could mean something else than what was read. */
#include "os/log.h"
#include "trace/reader.h"
#include "util/units.h"

#include <inttypes.h>
#include <math.h>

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
                    affected->pages, affected->pages == 1 ? "" : "s",
                    affected->pages == 1 ? "" : "such as ", affected->busiest->name,
                    affected->requests, affected->requests == 1 ? "" : "s", warning);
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

void trace_report_warnings(const struct trace_reader *reader)
{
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
                    reader->part_requests, reader->part_requests == 1 ? "" : "s");
    warn_of_pages(&reader->builder);
}
