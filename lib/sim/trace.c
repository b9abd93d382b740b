#include "sim/trace.h"

#include "os/file.h"
#include "os/text.h"
#include "os/units.h"
#include "sim/trace_builder.h"

#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define ZLIB_CONST
#include <zlib.h>

static bool starts_with(const void *bytes, size_t size, const char *magic)
{
    return size >= strlen(magic) && memcmp(bytes, magic, strlen(magic)) == 0;
}

static bool refuse_size(struct error *error)
{
    return error_set(error, "larger than the limit of %s; take a shorter period",
                     units_size(TRACE_TEXT_MAX).text);
}

/* Takes several members in a row, as `cat access.log.*.gz` makes them. */
static bool inflate_all(z_stream *stream, char **text, size_t *size, struct error *error)
{
    size_t room = 0;
    for (;;) {
        if (*size == room) {
            room = MIN(2 * room + 65536, (size_t)TRACE_TEXT_MAX + 1);
            char *grown = realloc(*text, room);
            if (!grown)
                return error_set(error, "out of memory");
            *text = grown;
        }
        stream->next_out = (Bytef *)*text + *size;
        stream->avail_out = (uInt)(room - *size);
        int status = inflate(stream, Z_NO_FLUSH);
        *size = room - stream->avail_out;

        if (*size > TRACE_TEXT_MAX)
            return refuse_size(error);
        if (status == Z_STREAM_END && stream->avail_in == 0)
            return true;
        if (status == Z_STREAM_END)
            inflateReset(stream);
        else if (status != Z_OK)
            return error_set(error, "the gzip data is damaged or cut short");
    }
}

static char *decode_gzip(const void *bytes, size_t size, struct error *error)
{
    z_stream stream = {.next_in = bytes, .avail_in = (uInt)size};
    if (inflateInit2(&stream, 16 + MAX_WBITS) != Z_OK) {
        error_set(error, "out of memory");
        return NULL;
    }
    char *plain = NULL;
    size_t plain_size = 0;
    bool inflated = inflate_all(&stream, &plain, &plain_size, error);
    inflateEnd(&stream);
    char *text = inflated ? text_decode(plain, plain_size, error) : NULL;
    free(plain);
    return text;
}

static char *decode(const void *bytes, size_t size, struct error *error)
{
    if (size > TRACE_TEXT_MAX)
        refuse_size(error);
    else if (size == 0)
        error_set(error, "the file is empty");
    else if (starts_with(bytes, size, "PK\x03\x04") || starts_with(bytes, size, "\xD0\xCF\x11\xE0"))
        error_set(error, "this is a workbook or a zip archive; save the sheet as CSV");
    else if (starts_with(bytes, size, "\x1F\x8B"))
        return decode_gzip(bytes, size, error);
    else
        return text_decode(bytes, size, error);
    return NULL;
}

struct trace *trace_parse(const void *bytes, size_t size, struct error *error)
{
    char *text = decode(bytes, size, error);
    if (!text)
        return NULL;

    struct trace_builder builder = {0};
    bool read = trace_log_recognise(text) ? trace_log_read(text, &builder, error)
                                          : trace_csv_read(text, &builder, error);
    free(text);
    struct trace *trace = read ? trace_builder_finish(&builder, error) : NULL;
    trace_builder_free(&builder);
    return trace;
}

struct trace *trace_load(const char *path, struct error *error)
{
    size_t size;
    const char *file = strcmp(path, "-") == 0 ? "/dev/stdin" : path;
    char *bytes = file_load(AT_FDCWD, file, TRACE_TEXT_MAX, &size, error);
    if (!bytes)
        return NULL;
    struct trace *trace = trace_parse(bytes, size, error);
    if (!trace)
        error_prefix(error, "%s: ", path);
    free(bytes);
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
