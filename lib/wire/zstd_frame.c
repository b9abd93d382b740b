#include "wire/zstd_frame.h"

size_t zstd_frame_compress(ZSTD_CCtx *context, const uint8_t *bytes, size_t size, uint8_t *frame,
                           size_t room)
{
    size_t result = ZSTD_compress2(context, frame, room, bytes, size);
    return ZSTD_isError(result) ? 0 : result;
}

bool zstd_frame_expand(ZSTD_DCtx *context, const uint8_t *frame, size_t frame_size, uint8_t *out,
                       size_t size)
{
    size_t result = ZSTD_decompressDCtx(context, out, size, frame, frame_size);
    return !ZSTD_isError(result) && result == size;
}
