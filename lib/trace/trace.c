#include "trace/trace.h"

#include "trace/reader.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <xxhash.h>

static bool prefix_path(const struct trace_source *source, struct error *error)
{
    return error_prefix(error, "%s: ", source->file.path);
}

/* All files are measured before any is read, so that too much is refused before it takes memory. */
static bool measure_sources(struct trace_reader *reader, struct error *error)
{
    size_t room = TRACE_TEXT_MAX;
    for (size_t i = 0; i < reader->source_count; i++) {
        struct trace_source *source = &reader->sources[i];
        if (!trace_file_measure(&source->file, room, error))
            return prefix_path(source, error);
        room -= source->file.size;
    }
    return true;
}

static bool read_text(struct trace_reader *reader, char *text, struct error *error)
{
    struct trace_source *source = reader->source;
    size_t length = strlen(text);
    source->hash = XXH3_64bits(text, length);
    for (const struct trace_source *other = reader->sources; other < source; other++) {
        if (other->hash == source->hash && other->rows > 0) {
            source->original = other;
            return true;
        }
    }
    unsigned lines = 0;
    for (size_t i = 0; source->file.lost_line && i < length; i++)
        lines += text[i] == '\n';
    if (!(trace_csv_recognise(text) ? trace_csv_read : trace_log_read)(text, reader, error))
        return false;
    if (source->file.lost_line)
        trace_reader_skip_unreadable(reader, length > 1 ? lines + 1 : 1,
                                     &(struct error){.text = "the line is cut short"});
    return true;
}

static bool read_sources(struct trace_reader *reader, struct error *error)
{
    for (size_t i = 0; i < reader->source_count; i++) {
        struct trace_source *source = reader->source = &reader->sources[i];
        *source = (struct trace_source){.file = source->file};
        char *text = trace_file_read(&source->file, error);
        bool read = text && read_text(reader, text, error);
        free(text);
        if (!read)
            return prefix_path(source, error);
    }
    return true;
}

/* A single site's pages keep the names that the config's rules know, so hosts are a second try. */
static bool read_sites(struct trace_reader *reader, struct error *error)
{
    bool read = read_sources(reader, error);
    if (!trace_reader_must_split(reader))
        return read;
    trace_builder_free(&reader->builder);
    *reader = (struct trace_reader){.sources = reader->sources,
                                    .source_count = reader->source_count,
                                    .keep_query = reader->keep_query,
                                    .by_host = true};
    return read_sources(reader, error);
}

static bool check_requests(const struct trace_reader *reader, struct error *error)
{
    uint64_t unreadable = reader->skipped[TRACE_SKIP_UNREADABLE];
    uint64_t rows = 0;
    for (size_t i = 0; i < reader->source_count; i++)
        rows += reader->sources[i].rows;
    if (unreadable > 0 && unreadable >= rows)
        return error_set(error, "%.900s (%" PRIu64 " of %" PRIu64 " rows, too many to skip)",
                         reader->first_error.text, unreadable, unreadable + rows);
    if (reader->builder.trace.arrival_count > 0)
        return true;

    const struct trace_file *file = &reader->sources->file;
    char skipped[400];
    trace_report_skipped(reader, skipped, sizeof skipped);
    if (rows > 0)
        error_set(error, "the trace has no successful GET; rows skipped: %s", skipped);
    else if (reader->source_count > 1)
        error_set(error, "none of the files has a request");
    else if (file->is_cut)
        error_set(error, "the gzip data is damaged or cut short");
    else if (reader->columns.count > 0)
        error_set(error, "no requests follow the header");
    else
        error_set(error, file->size == 0 ? "the file is empty" : "the file has no requests");
    return reader->source_count == 1 && prefix_path(reader->sources, error);
}

static bool check_dated_alike(const struct trace_reader *reader, struct error *error)
{
    const struct trace_source *examples[2] = {0};
    for (size_t i = 0; i < reader->source_count; i++)
        if (reader->sources[i].arrivals > 0)
            examples[trace_time_is_dated(reader->sources[i].last)] = &reader->sources[i];
    return !examples[false] || !examples[true] ||
           error_set(error,
                     "the times in %s have dates and those in %s do not, so the two cannot "
                     "be one trace",
                     examples[true]->file.path, examples[false]->file.path);
}

struct trace *trace_read(const struct trace_input *input, struct error *error)
{
    struct trace_reader reader = {.sources = calloc(input->path_count, sizeof *reader.sources),
                                  .source_count = input->path_count,
                                  .keep_query = input->keep_query};
    if (!reader.sources) {
        error_set(error, "out of memory");
        return NULL;
    }
    for (size_t i = 0; i < input->path_count; i++)
        reader.sources[i].file.path = input->paths[i];

    struct trace *trace = NULL;
    if (measure_sources(&reader, error) && read_sites(&reader, error) &&
        check_requests(&reader, error) && check_dated_alike(&reader, error)) {
        if (!input->quiet)
            trace_report(&reader);
        trace = trace_builder_finish(&reader.builder, error);
    }
    trace_builder_free(&reader.builder);
    for (size_t i = 0; i < input->path_count; i++)
        if (reader.sources[i].file.copy)
            fclose(reader.sources[i].file.copy);
    free(reader.sources);
    return trace;
}

double trace_time_in_slots(const struct arrival *arrival, double slot_seconds)
{
    /* Seconds since 1970 are exact to this much. */
    double tolerance = fmin(5e-7 / slot_seconds, 1e-3);
    double slots = arrival->time / slot_seconds;
    return fabs(slots - round(slots)) <= tolerance ? round(slots) : slots;
}

double trace_duration(const struct trace *trace)
{
    return trace->arrivals[trace->arrival_count - 1].time;
}
