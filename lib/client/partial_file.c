#include "client/partial_file.h"

#include "os/file.h"
#include "util/span.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#define FORMAT "pagecast-partial 2"
#define FIRST_FORMAT "pagecast-partial 1" /* always requested, and without a zstd form */

enum {
    LABEL_SIZE = 4096
};

bool download_read_label(int fd, struct announcement *announcement, bool *requested)
{
    char label[LABEL_SIZE];
    off_t end = lseek(fd, 0, SEEK_END);
    if (end < LABEL_SIZE || !file_read_at(fd, label, LABEL_SIZE, (uint64_t)end - LABEL_SIZE))
        return false;
    struct span rest = {label, strnlen(label, LABEL_SIZE)};
    struct span format = span_take(&rest, '\n');
    bool is_first = span_is(format, FIRST_FORMAT);
    *requested = is_first || span_is(span_take(&rest, '\n'), "requested");
    if (!(is_first || span_is(format, FORMAT)) ||
        !fdt_parse_any(rest.at, rest.length, announcement))
        return false;
    if (is_first)
        announcement->supplement = (struct supplement){0};
    return true;
}

static uint32_t count_symbols(const struct download *download, enum form form)
{
    if (form == FORM_PLAIN)
        return download->layout.symbols;
    return (uint32_t)howmany(download->announcement.supplement.zstd_size,
                             download->layout.symbol_size);
}

uint64_t partial_file_offset(const struct download *download, enum form form)
{
    return form == FORM_PLAIN ? 0
                              : (uint64_t)download->layout.symbols * download->layout.symbol_size;
}

static uint64_t trailer_offset(const struct download *download)
{
    return partial_file_offset(download, FORM_ZSTD) +
           (uint64_t)count_symbols(download, FORM_ZSTD) * download->layout.symbol_size;
}

static size_t bitmap_size(const struct download *download, enum form form)
{
    return howmany(count_symbols(download, form), 8);
}

bool partial_file_write_trailer(const struct download *download)
{
    size_t size = bitmap_size(download, FORM_PLAIN) + bitmap_size(download, FORM_ZSTD) + LABEL_SIZE;
    uint8_t *trailer = calloc(size, 1);
    if (!trailer)
        return false;
    uint8_t *at = trailer;
    for (enum form form = FORM_PLAIN; form < FORMS; form++) {
        if (download->assembly->forms[form].reassembly)
            reassembly_save(download->assembly->forms[form].reassembly, at);
        at += bitmap_size(download, form);
    }
    at += sprintf((char *)at, FORMAT "\n%s\n", download->requested ? "requested" : "unsolicited");
    fdt_write(&download->announcement, 0, (char *)at);
    bool written = file_write_at(download->fd, trailer, size, trailer_offset(download));
    free(trailer);
    return written;
}

bool partial_file_read_bitmaps(struct download *download)
{
    size_t plain_size = bitmap_size(download, FORM_PLAIN);
    size_t size = plain_size + bitmap_size(download, FORM_ZSTD);
    if (lseek(download->fd, 0, SEEK_END) != (off_t)(trailer_offset(download) + size + LABEL_SIZE))
        return false;
    uint8_t *bitmaps = malloc(size);
    bool read = bitmaps && file_read_at(download->fd, bitmaps, size, trailer_offset(download));
    if (read) {
        /* With one symbol left to ask for, the server always confirms that the page is current. */
        bitmaps[0] &= 0xFE;
        if (size > plain_size)
            bitmaps[plain_size] &= 0xFE;
        assembly_restore(download->assembly, FORM_PLAIN, bitmaps);
        assembly_restore(download->assembly, FORM_ZSTD, bitmaps + plain_size);
    }
    free(bitmaps);
    return read;
}
