/* FLUTE's gzip Content-Encoding, for pages of up to FDT_GZIP_MAX bytes. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Returns the compressed size, or 0 if that exceeds `room`. The same bytes give the same result. */
size_t gzip_compress(const uint8_t *bytes, size_t size, uint8_t *out, size_t room);

/* Returns false unless the result is exactly `size` bytes. It never writes more. */
bool gzip_expand(const uint8_t *compressed, size_t compressed_size, uint8_t *out, size_t size);
