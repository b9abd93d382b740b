/* The zstd form of a page: a row of frames (RFC 8878), each of which can be expanded alone. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <zstd.h>

/*
 * Compresses at the context's level. Returns the frame's size, or 0 on failure.
 * ZSTD_compressBound() is always enough room.
 */
size_t zstd_frame_compress(ZSTD_CCtx *context, const uint8_t *bytes, size_t size, uint8_t *frame,
                           size_t room);

/* Returns false unless the result is exactly `size` bytes. It never writes more. */
bool zstd_frame_expand(ZSTD_DCtx *context, const uint8_t *frame, size_t frame_size, uint8_t *out,
                       size_t size);
