#include "daemon/core/identifiers_format.h"

#include <inttypes.h>
#include <stdio.h>
#include <zlib.h>

#define FORMAT "pagecast-identifiers "
#define DAMAGED "it is damaged"

enum {
    CHECKSUM_LINE = 9
};

static void write_checksum(const char *text, size_t size, char line[CHECKSUM_LINE + 1])
{
    sprintf(line, "%08" PRIx32 "\n", (uint32_t)crc32_z(0, (const uint8_t *)text, size));
}

size_t identifiers_format_write(const struct identifiers_record *record,
                                char text[IDENTIFIERS_TEXT_SIZE])
{
    char *at =
        text + sprintf(text, FORMAT "2\n%" PRIu32 "\n%" PRIu64 "\n%d\n%" PRIu32 "\n",
                       record->reserved, record->time, record->stopped, record->fdt_numbers.next);
    for (size_t i = 0; i < FDT_NUMBER_BLOCKS; i++)
        at += sprintf(at, "%" PRIu64 "\n", record->fdt_numbers.expires[i]);
    write_checksum(text, (size_t)(at - text), at);
    return (size_t)(at - text) + CHECKSUM_LINE;
}

static bool take_number(struct span *text, uint64_t limit, uint64_t *number)
{
    return span_number(span_take(text, '\n'), limit, number);
}

static bool read_since_2(struct span *text, struct identifiers_record *record)
{
    uint64_t stopped;
    uint64_t next;
    if (!take_number(text, INT64_MAX, &record->time) || !take_number(text, 1, &stopped) ||
        !take_number(text, FDT_NUMBERS - 1, &next))
        return false;
    record->stopped = stopped;
    record->fdt_numbers.next = (uint32_t)next;
    for (size_t i = 0; i < FDT_NUMBER_BLOCKS; i++)
        if (!take_number(text, INT64_MAX, &record->fdt_numbers.expires[i]))
            return false;
    return true;
}

const char *identifiers_format_read(struct span text, struct identifiers_record *record)
{
    if (text.length < CHECKSUM_LINE)
        return DAMAGED;
    text.length -= CHECKSUM_LINE;
    char checksum[CHECKSUM_LINE + 1];
    write_checksum(text.at, text.length, checksum);
    if (memcmp(text.at + text.length, checksum, CHECKSUM_LINE) != 0)
        return DAMAGED;
    struct span format = span_take(&text, '\n');
    bool is_first = span_is(format, FORMAT "1");
    if (!is_first && !span_is(format, FORMAT "2"))
        return "a later release wrote it";
    uint64_t reserved;
    if (!take_number(&text, UINT32_MAX, &reserved) || (!is_first && !read_since_2(&text, record)))
        return DAMAGED;
    record->reserved = (uint32_t)reserved;
    return NULL;
}
