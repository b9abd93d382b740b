/* Whatever the fragments, an accepted request has a path, no header of it spans lines, and its
 * ranges lie within the page. */
#include "fuzz.h"
#include "os/http_range.h"
#include "os/http_request.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

static void check_ranges(const char *header, uint64_t size)
{
    struct http_range ranges[HTTP_RANGES_MAX];
    size_t count = http_range_resolve(ranges, http_range_parse(header, ranges), size);
    for (size_t i = 0; i < count; i++)
        require(!ranges[i].is_suffix && ranges[i].start < ranges[i].end && ranges[i].end <= size);
}

static void check(const struct http_head *head)
{
    require(*head->path == '/' && !strpbrk(head->path, "?#\r\n"));
    require(!strpbrk(head->target, " \r\n"));
    require(!head->host || !strpbrk(head->host, "\r\n"));
    for (unsigned i = 0; i < head->field_count; i++)
        require(!strpbrk(head->fields[i].value, "\r\n"));
    check_ranges(http_head_find(head, "Range"), 0);
    check_ranges(http_head_find(head, "Range"), 1000);
    check_ranges(http_head_find(head, "Range"), INT64_MAX);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct http_request request;
    http_request_init(&request);
    size_t fragment = 1 + size % 97;
    for (size_t at = 0, count; at < size; at += count) {
        count = MIN(MIN(fragment, size - at), sizeof request.input - request.received);
        memcpy(request.input + request.received, data + at, count);
        request.received += count;
        while (http_request_parse(&request)) {
            struct http_head *head = http_request_take(&request);
            require(head != NULL);
            bool is_refused = head->refusal;
            if (!is_refused)
                check(head);
            free(head);
            if (is_refused)
                return 0;
        }
    }
    return 0;
}
