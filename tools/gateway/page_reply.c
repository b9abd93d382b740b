#include "tools/gateway/page_reply.h"

#include "client/version_record.h"
#include "os/file.h"
#include "util/span.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <strings.h>
#include <sys/param.h>

enum {
    TAG_BYTES = 16,
    TAG_METADATA_BYTES = 4,
    TAG_SIZE = 2 * (TAG_BYTES + TAG_METADATA_BYTES) + sizeof "\"\""
};

struct range {
    uint64_t start;
    uint64_t end; /* exclusive */
};

/* RFC 9110, 14.2. A header that is malformed, or names several ranges, gets the whole page. */
static enum http_status apply_range(const char *header, struct range *range)
{
    uint64_t size = range->end;
    if (!header || strncasecmp(header, "bytes=", strlen("bytes=")) != 0 || !strchr(header, '-'))
        return HTTP_STATUS_OK;
    struct span to = span_of(header + strlen("bytes="));
    struct span from = span_take(&to, '-');
    uint64_t first = 0;
    uint64_t last = INT64_MAX;
    if ((from.length > 0 && !span_number(from, INT64_MAX, &first)) ||
        ((to.length > 0 || from.length == 0) && !span_number(to, INT64_MAX, &last)) || last < first)
        return HTTP_STATUS_OK;
    if (from.length == 0)
        *range = (struct range){size - MIN(last, size), size};
    else
        *range = (struct range){first, MIN(last + 1, size)};
    return range->start < range->end ? HTTP_STATUS_PARTIAL_CONTENT
                                     : HTTP_STATUS_RANGE_NOT_SATISFIABLE;
}

static bool lists_tag(const char *header, const char *tag)
{
    return strstr(header, tag) || strcmp(header, "*") == 0;
}

static enum http_status choose_status(struct http_exchange *exchange, const char *tag,
                                      struct range *range)
{
    const char *if_match = http_header(exchange, "If-Match");
    if (if_match && !lists_tag(if_match, tag))
        return HTTP_STATUS_PRECONDITION_FAILED;
    const char *if_none_match = http_header(exchange, "If-None-Match");
    if (if_none_match && lists_tag(if_none_match, tag))
        return HTTP_STATUS_NOT_MODIFIED;
    const char *if_range = http_header(exchange, "If-Range");
    if (if_range && strcmp(if_range, tag) != 0)
        return HTTP_STATUS_OK;
    return apply_range(http_header(exchange, "Range"), range);
}

/* A browser takes no new media type from a 304, so an unusual one is part of the ETag. */
static void write_tag(const struct announcement *announcement, char tag[TAG_SIZE])
{
    char *at = stpcpy(tag, "\"");
    for (size_t i = 0; i < TAG_BYTES; i++)
        at += sprintf(at, "%02x", announcement->version.sha256[i]);
    if (!metadata_is_default(&announcement->metadata, announcement->name)) {
        struct metadata_digest digest = metadata_digest(&announcement->metadata);
        for (size_t i = 0; i < TAG_METADATA_BYTES; i++)
            at += sprintf(at, "%02x", digest.bytes[i]);
    }
    stpcpy(at, "\"");
}

bool page_reply(struct http_exchange *exchange, const struct output_path *target)
{
    struct version_record record;
    int fd = openat(target->directory, target->path, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0 || !version_record_read_open(target, fd, &record) || !record.intact) {
        file_close(fd);
        return false;
    }
    const struct version *version = &record.announcement.version;
    char tag[TAG_SIZE];
    write_tag(&record.announcement, tag);
    struct range range = {0, version->size};
    enum http_status status = choose_status(exchange, tag, &range);

    if (status == HTTP_STATUS_OK || status == HTTP_STATUS_PARTIAL_CONTENT)
        http_add_file(exchange, fd, range.start, range.end - range.start);
    else
        file_close(fd);
    http_add_header(exchange, "ETag", "%s", tag);
    http_add_header(exchange, "Accept-Ranges", "bytes");
    if (status == HTTP_STATUS_PARTIAL_CONTENT)
        http_add_header(exchange, "Content-Range", "bytes %" PRIu64 "-%" PRIu64 "/%" PRIu64,
                        range.start, range.end - 1, version->size);
    else if (status == HTTP_STATUS_RANGE_NOT_SATISFIABLE)
        http_add_header(exchange, "Content-Range", "bytes */%" PRIu64, version->size);
    http_reply(exchange, status, record.announcement.metadata.type);
    return true;
}
