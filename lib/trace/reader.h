/* Decides which entries count and for which page, and counts the rest. Private to lib/trace. */
#pragma once

#include "trace/builder.h"
#include "trace/columns.h"
#include "trace/file.h"

enum trace_skip {
    TRACE_SKIP_UNREADABLE,
    TRACE_SKIP_TITLE,
    TRACE_SKIP_METHOD,
    TRACE_SKIP_NOT_MODIFIED,
    TRACE_SKIP_STATUS,
    TRACE_SKIP_REFUSED,
    TRACE_SKIP_NO_COUNT,
    TRACE_SKIPS
};

enum {
    TRACE_HOST_SIZE = 256
};

/* A file, and what was found in it. */
struct trace_source {
    struct trace_file file;
    uint64_t hash;                       /* of its text */
    const struct trace_source *original; /* an earlier file with the same text, or NULL */
    uint64_t rows;                       /* that could be read */
    uint64_t unreadable;
    uint64_t arrivals;
    double first, last; /* of its arrivals */
};

/* Start it zeroed, but for the first group. */
struct trace_reader {
    struct trace_source *sources;
    size_t source_count;
    bool keep_query;
    bool by_host; /* a virtual host is the first folder of its pages */

    struct trace_source *source; /* that is being read */
    struct trace_builder builder;
    struct trace_columns columns;
    char hosts[2][TRACE_HOST_SIZE]; /* the first two that differ */
    char first_unused_date[64];
    double last_clock;

    uint64_t skipped[TRACE_SKIPS];
    struct error error; /* of the first unreadable row in the file that is being read */
    struct error first_error;
    uint64_t part_requests, url_requests, path_requests;
    enum trace_time guessed_unit; /* TRACE_TIME_SECONDS if none was */
    bool has_zones, lacks_zones;
    bool clock_goes_back;
    bool dates_differ; /* those that were not used */
};

/*
 * Counts the entry as a request or as skipped. Fails with an error; or with
 * trace_reader_must_split() true, and then all must be read again `by_host`.
 */
bool trace_reader_add(struct trace_reader *reader, struct trace_entry *entry, struct error *error);
bool trace_reader_must_split(const struct trace_reader *reader);

void trace_reader_skip_unreadable(struct trace_reader *reader, unsigned line,
                                  const struct error *reason);

/* Whether the line shows that its file is a log. */
bool trace_log_recognise(struct span line);

/* Each takes the text of `reader->source`, as text_decode() gives it, and may overwrite it. */
bool trace_csv_recognise(char *text);
bool trace_csv_read(char *text, struct trace_reader *reader, struct error *error);
bool trace_log_read(char *text, struct trace_reader *reader, struct error *error);

/* Writes to stderr. Call it before trace_builder_finish(). */
void trace_report(const struct trace_reader *reader);

/* As in "4 (1 unreadable, 3 not GET)". */
void trace_report_skipped(const struct trace_reader *reader, char *text, size_t size);
