#include "daemon/origin/cache_trailer.h"

#include "util/span.h"

#include <inttypes.h>
#include <stdio.h>

#define FORMAT "pagecast-copy 2"
#define FORMAT_1 "pagecast-copy 1"

void cache_trailer_write(const char *name, const struct response_info *info,
                         char trailer[CACHE_TRAILER_SIZE])
{
    char encoded[NAME_SIZE];
    name_encode(name, encoded);
    memset(trailer, 0, CACHE_TRAILER_SIZE);
    snprintf(trailer, CACHE_TRAILER_SIZE,
             FORMAT "\n%s\n%" PRIu64 "\n%" PRIu64 "\n%" PRIu64 "\n%" PRIu64 "\n%s\n%s\n%" PRIu64
                    "\n",
             encoded, info->size, info->modified, info->lifetime, info->mirror, info->etag,
             info->metadata.type, info->redirect);
}

static bool take_text(struct span *rest, char *text, size_t size)
{
    struct span line = span_take(rest, '\n');
    if (line.length >= size)
        return false;
    *(char *)mempcpy(text, line.at, line.length) = '\0';
    return true;
}

static bool take_metadata(struct span *rest, struct metadata *metadata)
{
    struct span type = span_take(rest, '\n');
    return type.length == 0 || metadata_set_type(metadata, type);
}

bool cache_trailer_parse(const char trailer[CACHE_TRAILER_SIZE], char name[NAME_SIZE],
                         struct response_info *info)
{
    struct span rest = {trailer, strnlen(trailer, CACHE_TRAILER_SIZE)};
    struct span format = span_take(&rest, '\n');
    bool is_format_1 = span_is(format, FORMAT_1);
    if (!is_format_1 && !span_is(format, FORMAT))
        return false;
    *info = (struct response_info){0};
    struct span encoded = span_take(&rest, '\n');
    return name_decode(encoded.at, encoded.length, name) == NAME_OK &&
           span_number(span_take(&rest, '\n'), LAYOUT_SIZE_MAX, &info->size) &&
           span_number(span_take(&rest, '\n'), INT64_MAX, &info->modified) &&
           span_number(span_take(&rest, '\n'), INT64_MAX, &info->lifetime) &&
           span_number(span_take(&rest, '\n'), UINT64_MAX, &info->mirror) &&
           take_text(&rest, info->etag, sizeof info->etag) &&
           take_metadata(&rest, &info->metadata) &&
           (is_format_1 || span_number(span_take(&rest, '\n'), UINT64_MAX, &info->redirect));
}
