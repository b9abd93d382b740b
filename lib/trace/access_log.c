/* The format is detected for each line, so logs of several formats can be joined. */
#include "trace/access_log.h"

#include "trace/csv.h"
#include "trace/reader.h"

struct log {
    struct trace_w3c w3c;
    struct trace_json json;
};

bool trace_log_recognise(struct span line)
{
    struct trace_entry entry = {0};
    struct span rest = line;
    struct span first = span_take_word(&rest);
    if (span_is(first, "#Fields:"))
        return memmem(rest.at, rest.length, "cs-uri", 6) != NULL;
    return (first.length > 0 && *first.at == '{' && memmem(line.at, line.length, "\":", 2)) ||
           trace_common_read(line, &entry) || trace_squid_read(line, &entry);
}

static bool read_line(struct log *log, char *line, struct trace_columns *columns,
                      struct trace_entry *entry, struct error *reason)
{
    if (*line != '{' &&
        (trace_common_read(span_of(line), entry) || trace_squid_read(span_of(line), entry)))
        return true;
    *entry = (struct trace_entry){0};
    if (*line != '{' && log->w3c.width > 0)
        return trace_w3c_read(&log->w3c, line, entry, reason);
    /* Syslog and container tools put text of their own in front. */
    const char *object = *line == '{' ? line : strstr(line, " {\"");
    if (object)
        return trace_json_read(&log->json, object, columns, entry, reason);
    return error_set(reason, "not in common, combined or another known log format: %.100s", line);
}

bool trace_log_read(char *text, struct trace_reader *reader, struct error *error)
{
    struct log log = {0};
    bool ok = true;
    for (unsigned number = 1; ok && text; number++) {
        char *line = csv_skip_byte_order_mark(strsep(&text, "\n"));
        line += strspn(line, " \t");
        struct trace_entry entry = {0};
        struct error reason;
        if (!*line)
            continue;
        if (*line == '#')
            trace_w3c_read_directive(&log.w3c, line, &reader->columns);
        else if (!read_line(&log, line, &reader->columns, &entry, &reason))
            trace_reader_skip_unreadable(reader, number, &reason);
        else if (!trace_reader_add(reader, &entry, error))
            ok = error_prefix(error, "line %u: ", number);
    }
    json_decref(log.json.object);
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
