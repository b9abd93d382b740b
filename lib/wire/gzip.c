#include "wire/gzip.h"

#define ZLIB_CONST
#include <zlib.h>

enum {
    GZIP_WINDOW = MAX_WBITS + 16,
    MEMORY_LEVEL = 8
};

size_t gzip_compress(const uint8_t *bytes, size_t size, uint8_t *out, size_t room)
{
    z_stream stream = {
        .next_in = bytes, .avail_in = (uInt)size, .next_out = out, .avail_out = (uInt)room};
    if (deflateInit2(&stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, GZIP_WINDOW, MEMORY_LEVEL,
                     Z_DEFAULT_STRATEGY) != Z_OK)
        return 0;
    bool fits = deflate(&stream, Z_FINISH) == Z_STREAM_END;
    deflateEnd(&stream);
    return fits ? room - stream.avail_out : 0;
}

bool gzip_expand(const uint8_t *compressed, size_t compressed_size, uint8_t *out, size_t size)
{
    z_stream stream = {.next_in = compressed,
                       .avail_in = (uInt)compressed_size,
                       .next_out = out,
                       .avail_out = (uInt)size};
    if (inflateInit2(&stream, GZIP_WINDOW) != Z_OK)
        return false;
    bool exact = inflate(&stream, Z_FINISH) == Z_STREAM_END && stream.avail_out == 0;
    inflateEnd(&stream);
    return exact;
}
