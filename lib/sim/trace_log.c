/* host ident user [01/Aug/1995:00:00:01 -0400] "GET /path HTTP/1.0" 200 1839 "referrer" "agent" */
#include "sim/cell.h"
#include "sim/trace_builder.h"
#include "wire/layout.h"
#include "wire/name.h"
#include "wire/span.h"

/* A log that was cut from a longer one may start in mid-line, which should be named as the fault.
 */
enum {
    LINES_TO_RECOGNISE = 3
};

struct entry {
    double time;
    struct span request;
    uint64_t status;
    uint64_t bytes;
};

/* The time is in the first brackets that hold one: a user's name may have brackets too. */
static bool take_time(struct span *line, double *seconds)
{
    char date[40];
    for (span_take(line, '['); line->length > 0; span_take(line, '[')) {
        struct span rest = *line;
        const char *end =
            memchr(rest.at, ']', rest.length < sizeof date ? rest.length : sizeof date);
        if (!end)
            continue;
        struct span inside = span_take(&rest, ']');
        *(char *)mempcpy(date, inside.at, inside.length) = '\0';
        if (cell_read_log_date(date, seconds)) {
            *line = rest;
            return true;
        }
    }
    return false;
}

static bool read_outcome(struct span rest, struct entry *entry)
{
    struct span status = span_take_word(&rest);
    struct span bytes = span_take_word(&rest);
    entry->bytes = 0;
    return span_number(status, 999, &entry->status) &&
           (span_is(bytes, "-") || span_number(bytes, UINT64_MAX, &entry->bytes));
}

static bool read_entry(struct span line, struct entry *entry)
{
    if (!take_time(&line, &entry->time) || line.length < 2 || memcmp(line.at, " \"", 2) != 0)
        return false;

    /* Old servers leave quotes in the request unescaped, so only what follows tells the last. */
    for (size_t i = 2; i + 1 < line.length; i++) {
        if (line.at[i] == '\\') {
            i++;
        } else if (line.at[i] == '"' && line.at[i + 1] == ' ' &&
                   read_outcome((struct span){line.at + i + 1, line.length - i - 1}, entry)) {
            entry->request = (struct span){line.at + 2, i - 2};
            return true;
        }
    }
    return false;
}

/* Whether this is a successful GET of something that could be a page. */
static bool names_page(const struct entry *entry, char name[NAME_SIZE])
{
    struct span request = entry->request;
    if (entry->status / 100 != 2 || !span_is(span_take_word(&request), "GET") ||
        entry->bytes > LAYOUT_SIZE_MAX)
        return false;

    struct span target = span_take_word(&request);
    struct span path = span_take(&target, '?');
    /* A proxy logs scheme://host/path. The host stays, as the first folder. */
    if (path.length > 0 && *path.at != '/' && memmem(path.at, path.length, "://", 3))
        span_take(&path, ':');
    return name_decode(path.at, path.length, name) == NAME_OK;
}

static bool is_blank(struct span line)
{
    return span_take_word(&line).length == 0;
}

bool trace_log_recognise(const char *text)
{
    struct span rest = span_of(text);
    struct entry entry;
    for (unsigned tried = 0; rest.length > 0 && tried < LINES_TO_RECOGNISE;) {
        struct span line = span_take(&rest, '\n');
        if (read_entry(line, &entry))
            return true;
        tried += !is_blank(line);
    }
    return false;
}

bool trace_log_read(const char *text, struct trace_builder *builder, struct error *error)
{
    struct span rest = span_of(text);
    for (unsigned number = 1; rest.length > 0; number++) {
        struct span line = span_take(&rest, '\n');
        struct entry entry;
        char name[NAME_SIZE];
        if (is_blank(line))
            continue;
        if (!read_entry(line, &entry))
            return error_set(error, "line %u: not in common or combined log format: %.*s", number,
                             line.length < 100 ? (int)line.length : 100, line.at);
        if (!names_page(&entry, name))
            continue;
        struct trace_row row = {entry.time, name, entry.bytes, .sized = true, .count = 1};
        if (!trace_builder_add(builder, &row, error))
            return false;
    }
    return builder->trace.arrival_count > 0 || error_set(error, "the log has no successful GET");
}
