/* The input as a table of media types, and as a file's start. A type is always fit for a header. */
#include "wire/media_types.h"
#include "fuzz.h"
#include "wire/http_fields.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span text = {(const char *)data, size};
    struct media_types *types = media_types_new(text);
    require(types != NULL);
    const char *type = media_types_find(types, "page.html");
    require(http_fields_is_valid_field(span_of("Content-Type"), span_of(type)));
    require(!media_types_needs_utf8(type, text) || !memchr(data, 0, size));
    media_types_free(types);
    return 0;
}
