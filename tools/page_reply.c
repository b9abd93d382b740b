#include "page_reply.h"

#include "client/held.h"
#include "os/file.h"
#include "wire/span.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <strings.h>
#include <sys/param.h>

enum {
    HTTP_PARTIAL = 206,
    HTTP_PRECONDITION_FAILED = 412,
    HTTP_BAD_RANGE = 416,
    MAPPED_MAX = 1024 * 1024,
    TAG_BYTES = 16
};

struct range {
    uint64_t start;
    uint64_t end; /* exclusive */
};

/* RFC 9110, 14.2. A header that is malformed, or names several ranges, gets the whole page. */
static int apply_range(const char *header, struct range *range)
{
    uint64_t size = range->end;
    if (!header || strncasecmp(header, "bytes=", strlen("bytes=")) != 0 || !strchr(header, '-'))
        return HTTP_OK;
    struct span to = span_of(header + strlen("bytes="));
    struct span from = span_take(&to, '-');
    uint64_t first = 0;
    uint64_t last = INT64_MAX;
    if ((from.length > 0 && !span_number(from, INT64_MAX, &first)) ||
        ((to.length > 0 || from.length == 0) && !span_number(to, INT64_MAX, &last)) || last < first)
        return HTTP_OK;
    if (from.length == 0)
        *range = (struct range){size - MIN(last, size), size};
    else
        *range = (struct range){first, MIN(last + 1, size)};
    return range->start < range->end ? HTTP_PARTIAL : HTTP_BAD_RANGE;
}

static bool lists_tag(const char *header, const char *tag)
{
    return strstr(header, tag) || strcmp(header, "*") == 0;
}

static int choose_status(struct evhttp_request *request, const char *tag, struct range *range)
{
    const char *expected = http_header(request, "If-Match");
    if (expected && !lists_tag(expected, tag))
        return HTTP_PRECONDITION_FAILED;
    const char *known = http_header(request, "If-None-Match");
    if (known && lists_tag(known, tag))
        return HTTP_NOTMODIFIED;
    const char *range_of = http_header(request, "If-Range");
    if (range_of && strcmp(range_of, tag) != 0)
        return HTTP_OK;
    return apply_range(http_header(request, "Range"), range);
}

/* libevent maps all of a file, unless it may use sendfile(), which small ones are faster without.
 */
static bool add_body(struct evhttp_request *request, int fd, struct range range)
{
    struct evbuffer *body = evhttp_request_get_output_buffer(request);
    uint64_t size = range.end - range.start;
    if (size > MAPPED_MAX)
        evbuffer_set_flags(body, EVBUFFER_FLAG_DRAINS_TO_FD);
    return evbuffer_add_file(body, fd, (ev_off_t)range.start, (ev_off_t)size) == 0;
}

bool page_reply(struct evhttp_request *request, const struct target *target)
{
    struct held held;
    int fd = openat(target->directory, target->path, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    if (fd < 0 || !held_read_open(target, fd, &held) || !held.intact) {
        file_close(fd);
        return false;
    }
    const struct version *version = &held.announcement.version;
    char tag[2 * TAG_BYTES + 3] = "\"";
    for (size_t i = 0; i < TAG_BYTES; i++)
        sprintf(tag + 1 + 2 * i, "%02x\"", version->sha256[i]);
    struct range range = {0, version->size};
    int status = choose_status(request, tag, &range);

    if ((status != HTTP_OK && status != HTTP_PARTIAL) || version->size == 0) {
        file_close(fd);
    } else if (!add_body(request, fd, range)) {
        http_reply_text(request, HTTP_INTERNAL, "cannot read the page from the cache");
        return true;
    }
    http_add_header(request, "ETag", "%s", tag);
    http_add_header(request, "Accept-Ranges", "bytes");
    if (status == HTTP_PARTIAL)
        http_add_header(request, "Content-Range", "bytes %" PRIu64 "-%" PRIu64 "/%" PRIu64,
                        range.start, range.end - 1, version->size);
    else if (status == HTTP_BAD_RANGE)
        http_add_header(request, "Content-Range", "bytes */%" PRIu64, version->size);
    http_reply(request, status, held.announcement.type);
    return true;
}
