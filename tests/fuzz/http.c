/* Whatever the fragments, an accepted request has a path, and no header of it spans lines. */
#include "fuzz.h"
#include "os/http_request.h"

#include <string.h>
#include <sys/param.h>

static void check(const struct http_request *request)
{
    const char *path = http_request_path(request);
    const char *range = http_request_header(request, "Range");
    require(*path == '/' && !strpbrk(path, "?#\r\n"));
    require(!range || !strpbrk(range, "\r\n"));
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
        for (; http_request_parse(&request); http_request_next(&request)) {
            if (request.refusal)
                return 0;
            check(&request);
        }
    }
    return 0;
}
