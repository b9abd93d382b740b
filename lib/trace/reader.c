#include "trace/reader.h"

#include "wire/layout.h"
#include "wire/name.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <strings.h>
#include <xxhash.h>

/* Leaves only the path in the target. */
static void split_target(struct trace_entry *entry)
{
    if (entry->is_name || entry->target.length == 0)
        return;
    struct span rest = entry->target;
    struct span path = span_take(&rest, '?');
    if (rest.length > 0)
        entry->query = rest;
    entry->lost_query = entry->query.length == 0 && path.length < entry->target.length;

    const char *slashes = memmem(path.at, path.length, "://", 3);
    if (slashes && *path.at != '/') {
        path = (struct span){slashes + 3, path.length - (size_t)(slashes + 3 - path.at)};
        entry->url_host = span_take(&path, '/');
    }
    entry->target = path;
}

/* One site has one name, whatever the letter case. Another port may be another site. */
static void clean_host(struct span given, char host[TRACE_HOST_SIZE])
{
    size_t length = 0;
    for (; length < given.length && length + 1 < TRACE_HOST_SIZE; length++)
        host[length] = (char)tolower((unsigned char)given.at[length]);
    host[length] = '\0';
    char *port = strrchr(host, ':');
    if (port && (strcmp(port, ":80") == 0 || strcmp(port, ":443") == 0))
        *port = '\0';
}

/* Joins the parts of a name. Fails, and leaves `name` alone, if the daemon would refuse it. */
static bool join(char name[NAME_SIZE], const char *first, char separator, struct span second)
{
    char joined[2 * NAME_SIZE];
    char clean[NAME_SIZE];
    int length = snprintf(joined, sizeof joined, "%s%c%.*s", first, separator, (int)second.length,
                          second.at);
    if (length < 0 || length >= (int)sizeof joined ||
        name_clean(joined, (size_t)length, clean) != NAME_OK)
        return false;
    memcpy(name, clean, strlen(clean) + 1);
    return true;
}

/* A query that could not be part of a name is told apart by its hash. */
static bool append_query(char name[NAME_SIZE], struct span query)
{
    char hash[17];
    snprintf(hash, sizeof hash, "%016" PRIx64, XXH3_64bits(query.at, query.length));
    return join(name, name, '?', query) || join(name, name, '?', span_of(hash));
}

static void note_host(struct trace_reader *reader, const char *host)
{
    size_t position = *reader->hosts[0] && strcmp(reader->hosts[0], host) != 0;
    if (!*reader->hosts[position])
        memcpy(reader->hosts[position], host, strlen(host) + 1);
}

/* Returns false if no page can have the name. */
static bool name_page(struct trace_reader *reader, const struct trace_entry *entry,
                      char name[NAME_SIZE])
{
    enum name_status status = name_decode(entry->target.at, entry->target.length, name);
    /* In a name, a percent sign that starts no escape stands for itself. */
    if (status == NAME_MALFORMED && entry->is_name)
        status = name_clean(entry->target.at, entry->target.length, name);
    if (status != NAME_OK ||
        (reader->keep_query && entry->query.length > 0 && !append_query(name, entry->query)))
        return false;

    char host[TRACE_HOST_SIZE];
    char proxied[TRACE_HOST_SIZE];
    clean_host(entry->host, host);
    clean_host(entry->url_host, proxied);
    if (*proxied && strcmp(proxied, host) != 0) {
        reader->url_requests++;
        return join(name, proxied, '/', span_of(name));
    }
    reader->path_requests++;
    if (*host)
        note_host(reader, host);
    return !reader->by_host || !*host || join(name, host, '/', span_of(name));
}

static bool note_unused_date(struct trace_reader *reader, const struct trace_entry *entry,
                             struct error *error)
{
    char date[sizeof reader->first_unused_date];
    snprintf(date, sizeof date, "%.*s", (int)entry->unused_date.length, entry->unused_date.at);
    if (!*reader->first_unused_date)
        memcpy(reader->first_unused_date, date, sizeof date);
    if (strcmp(date, reader->first_unused_date) == 0)
        return true;
    reader->dates_differ = true;
    return entry->time_kind != TRACE_TIME_CLOCK ||
           error_set(error,
                     "cannot tell how far date \"%s\" is from \"%s\"; write dates as 2024-03-01",
                     date, reader->first_unused_date);
}

static bool note_time(struct trace_reader *reader, const struct trace_entry *entry,
                      struct error *error)
{
    /* A slow answer is logged after later requests. */
    const double disorder = 60;
    struct trace_source *source = reader->source;
    if (entry->time_kind == TRACE_TIME_CLOCK) {
        reader->clock_goes_back |=
            source->arrivals > 0 && entry->time < reader->last_clock - disorder;
        reader->last_clock = entry->time;
    } else if (entry->time_kind != TRACE_TIME_SECONDS && entry->time_kind != TRACE_TIME_DATE) {
        reader->guessed_unit = entry->time_kind;
    }
    reader->lacks_zones |= entry->lacks_zone;
    reader->has_zones |= !entry->lacks_zone;
    source->first = source->arrivals > 0 ? fmin(source->first, entry->time) : entry->time;
    source->last = source->arrivals > 0 ? fmax(source->last, entry->time) : entry->time;
    source->arrivals++;
    return entry->unused_date.length == 0 || note_unused_date(reader, entry, error);
}

static bool skip(struct trace_reader *reader, enum trace_skip reason)
{
    reader->skipped[reason]++;
    return true;
}

bool trace_reader_add(struct trace_reader *reader, struct trace_entry *entry, struct error *error)
{
    reader->source->rows++;
    if (entry->method.length != 3 || strncasecmp(entry->method.at, "GET", 3) != 0)
        return skip(reader, TRACE_SKIP_METHOD);
    if (entry->status / 100 != 2)
        return skip(reader, entry->status == 304 ? TRACE_SKIP_NOT_MODIFIED : TRACE_SKIP_STATUS);
    if (entry->count == 0)
        return skip(reader, TRACE_SKIP_NO_COUNT);

    split_target(entry);
    char name[NAME_SIZE];
    if (entry->bytes > LAYOUT_SIZE_MAX || !name_page(reader, entry, name))
        return skip(reader, TRACE_SKIP_REFUSED);
    if (trace_reader_must_split(reader) || !note_time(reader, entry, error))
        return false;

    if (entry->status == 206 || entry->is_part)
        reader->part_requests += entry->count;
    return trace_builder_add(&reader->builder, entry, name, error);
}

bool trace_reader_must_split(const struct trace_reader *reader)
{
    return !reader->by_host && *reader->hosts[1];
}

void trace_reader_skip_unreadable(struct trace_reader *reader, unsigned line,
                                  const struct error *reason)
{
    if (reader->source->unreadable++ == 0) {
        reader->error = *reason;
        error_prefix(&reader->error, "line %u: ", line);
    }
    if (reader->skipped[TRACE_SKIP_UNREADABLE]++ == 0) {
        reader->first_error = reader->error;
        error_prefix(&reader->first_error, "%s: ", reader->source->file.path);
    }
}
