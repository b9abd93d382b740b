#include "daemon/origin/cache_entry.h"

#include "util/span.h"

#include <inttypes.h>
#include <stdio.h>

#define FORMAT "pagecast-copy 2"
#define FORMAT_1 "pagecast-copy 1"

void copy_write_trailer(const char *name, const struct copy_facts *facts,
                        char trailer[COPY_TRAILER_SIZE])
{
    char encoded[NAME_SIZE];
    name_encode(name, encoded);
    memset(trailer, 0, COPY_TRAILER_SIZE);
    snprintf(trailer, COPY_TRAILER_SIZE,
             FORMAT "\n%s\n%" PRIu64 "\n%" PRIu64 "\n%" PRIu64 "\n%" PRIu64 "\n%s\n%s\n%" PRIu64
                    "\n",
             encoded, facts->size, facts->modified, facts->lifetime, facts->mirror, facts->etag,
             facts->metadata.type, facts->redirect);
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

bool copy_parse_trailer(const char trailer[COPY_TRAILER_SIZE], char name[NAME_SIZE],
                        struct copy_facts *facts)
{
    struct span rest = {trailer, strnlen(trailer, COPY_TRAILER_SIZE)};
    struct span format = span_take(&rest, '\n');
    bool is_first = span_is(format, FORMAT_1);
    if (!is_first && !span_is(format, FORMAT))
        return false;
    *facts = (struct copy_facts){0};
    struct span encoded = span_take(&rest, '\n');
    return name_decode(encoded.at, encoded.length, name) == NAME_OK &&
           span_number(span_take(&rest, '\n'), LAYOUT_SIZE_MAX, &facts->size) &&
           span_number(span_take(&rest, '\n'), INT64_MAX, &facts->modified) &&
           span_number(span_take(&rest, '\n'), INT64_MAX, &facts->lifetime) &&
           span_number(span_take(&rest, '\n'), UINT64_MAX, &facts->mirror) &&
           take_text(&rest, facts->etag, sizeof facts->etag) &&
           take_metadata(&rest, &facts->metadata) &&
           (is_first || span_number(span_take(&rest, '\n'), UINT64_MAX, &facts->redirect));
}
