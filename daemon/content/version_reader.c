#include "daemon/content/version_reader.h"

#include "daemon/content/docroot.h"
#include "os/cache_dir.h"
#include "os/file.h"
#include "wire/gzip.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

struct version_reader {
    struct version version;
    struct section_table *table; /* or NULL, and then `checksum` is the one stripe's */
    uint64_t checksum;
    struct spool *spool;
    uint64_t gzip_position; /* that was last tried */
    int fd;                 /* -1 until the file is needed */
    const char *root;       /* after the file's name */
    char file[];
};

static const char *root_of(const struct context *context, const struct page *page)
{
    return page->mirrored ? context->mirror_cache_dir : context->config->content.root;
}

static const char *file_of(const struct page *page, struct cache_key *room)
{
    if (!page->mirrored)
        return page->name;
    *room = cache_key_of(page->name);
    return room->text;
}

struct version_reader *version_reader_new(const struct context *context, const struct page *page)
{
    const char *root = root_of(context, page);
    if (!root)
        return NULL;
    struct cache_key room;
    const char *file = file_of(page, &room);
    size_t file_size = strlen(file) + 1;
    size_t root_size = strlen(root) + 1;
    struct version_reader *reader = malloc(sizeof *reader + file_size + root_size);
    if (!reader)
        return NULL;
    *reader = (struct version_reader){
        .version = page->version,
        .table = section_table_hold(page_sections(page)),
        .checksum = page_checksum(page, 0),
        .spool = context->spool,
        .fd = -1,
    };
    reader->root = memcpy(mempcpy(reader->file, file, file_size), root, root_size);
    return reader;
}

void version_reader_pause(struct version_reader *reader)
{
    file_close(reader->fd);
    reader->fd = -1;
}

void version_reader_free(struct version_reader *reader)
{
    if (!reader)
        return;
    version_reader_pause(reader);
    section_table_release(reader->table);
    free(reader);
}

static bool read_file(struct version_reader *reader, uint8_t *bytes, struct extent extent)
{
    if (reader->fd < 0) {
        struct stat status;
        int parent = docroot_open_parent(reader->root, reader->file, NULL);
        reader->fd = parent < 0 ? -1 : docroot_open(parent, reader->file, &status);
        file_close(parent);
    }
    return reader->fd >= 0 && file_read_at(reader->fd, bytes, extent.size, extent.offset);
}

/* Keeps the whole result in the spool, if the version has a table to say where. */
static bool compress_again(struct version_reader *reader, uint8_t *bytes, struct extent extent)
{
    size_t size = (size_t)reader->version.size;
    size_t packed_size = (size_t)reader->version.transfer_size;
    uint8_t *plain = malloc(size);
    uint8_t *packed = malloc(size);
    bool ok = plain && packed && read_file(reader, plain, (struct extent){0, size}) &&
              gzip_compress(plain, size, packed, size) == packed_size;
    if (ok)
        memcpy(bytes, packed + extent.offset, extent.size);
    if (ok && reader->table)
        reader->table->gzip_position = spool_put(reader->spool, packed, packed_size);
    free(plain);
    free(packed);
    return ok;
}

static bool read_gzip(struct version_reader *reader, uint8_t *bytes, struct extent extent,
                      bool is_retry)
{
    struct section_table *table = reader->table;
    if (!table)
        return compress_again(reader, bytes, extent);
    pthread_mutex_lock(&table->gzip_lock);
    /* Another worker may have found the same wrong bytes, and replaced them since. */
    bool trusts_spool = !is_retry || table->gzip_position != reader->gzip_position;
    reader->gzip_position = table->gzip_position;
    bool ok =
        (trusts_spool && table->gzip_position > 0 &&
         spool_get(reader->spool, table->gzip_position + extent.offset, bytes, extent.size)) ||
        compress_again(reader, bytes, extent);
    pthread_mutex_unlock(&table->gzip_lock);
    return ok;
}

/* The result is not checked. After wrong bytes, a second attempt makes them again. */
static bool read_plain(struct version_reader *reader, uint8_t *bytes, struct extent extent,
                       int attempt)
{
    return reader->version.gzip ? attempt < 2 && read_gzip(reader, bytes, extent, attempt > 0)
                                : attempt < 1 && read_file(reader, bytes, extent);
}

static bool read_plain_stripe(struct version_reader *reader, const struct stripe *stripe,
                              uint8_t *bytes)
{
    uint64_t checksum =
        reader->table ? reader->table->stripe_checksums[stripe->number] : reader->checksum;
    struct extent extent = {stripe->offset, stripe->size};
    for (int attempt = 0; read_plain(reader, bytes, extent, attempt); attempt++)
        if (checksum_of(bytes, stripe->size) == checksum)
            return true;
    return false;
}

static bool load(struct version_reader *reader, const struct spooled *spooled, void *bytes,
                 size_t size)
{
    return spool_get(reader->spool, spooled->position, bytes, size) &&
           checksum_of(bytes, size) == spooled->checksum;
}

/* For what was made again. Returns whether it is what it was the first time. */
static bool store(struct version_reader *reader, struct spooled *spooled, const void *bytes,
                  size_t size)
{
    if (checksum_of(bytes, size) != spooled->checksum)
        return false;
    spooled->position = spool_put(reader->spool, bytes, size);
    return true;
}

static bool read_frames(struct version_reader *reader, uint32_t number, uint8_t *bytes)
{
    const struct layout *layout = &reader->table->layout;
    struct section_frames *frames = &reader->table->frames[number];
    size_t size = section_frames_size(frames);
    if (load(reader, &frames->spooled, bytes, size))
        return true;
    struct extent extent = piece_list_extent(layout, SECTION_SYMBOLS, number);
    uint8_t *plain = malloc(extent.size);
    ZSTD_CCtx *zstd = section_frames_context(layout->size);
    uint32_t sizes[SECTION_FRAMES];
    bool ok = plain && zstd && read_file(reader, plain, extent) &&
              section_frames_make(zstd, plain, extent.size, layout->symbol_size, bytes, sizes) &&
              memcmp(sizes, frames->sizes, sizeof sizes) == 0 &&
              store(reader, &frames->spooled, bytes, size);
    ZSTD_freeCCtx(zstd);
    free(plain);
    return ok;
}

static bool read_zstd_stripe(struct version_reader *reader, const struct stripe *stripe,
                             uint8_t *bytes)
{
    const struct section_table *table = reader->table;
    uint8_t *frames = malloc(section_frames_room(&table->layout));
    size_t done = 0;
    for (uint32_t number = section_table_find_frames(table, stripe->offset);
         frames && done < stripe->size && read_frames(reader, number, frames); number++) {
        size_t skipped = (size_t)(stripe->offset + done - table->frames[number].offset);
        size_t size =
            MIN(section_frames_size(&table->frames[number]) - skipped, stripe->size - done);
        memcpy(bytes + done, frames + skipped, size);
        done += size;
    }
    free(frames);
    return done == stripe->size;
}

bool version_reader_stripe(struct version_reader *reader, enum form form,
                           const struct stripe *stripe, uint8_t *bytes)
{
    return (form == FORM_ZSTD ? read_zstd_stripe : read_plain_stripe)(reader, stripe, bytes);
}

static bool read_digests(struct version_reader *reader, uint32_t number,
                         struct section_digests *digests)
{
    const struct layout *layout = &reader->table->layout;
    struct spooled *spooled = &reader->table->digests[number];
    if (load(reader, spooled, digests, sizeof *digests))
        return true;
    struct extent extent = piece_list_extent(layout, SECTION_SYMBOLS, number);
    uint8_t *plain = malloc(extent.size);
    bool ok = false;
    for (int attempt = 0; plain && !ok && read_plain(reader, plain, extent, attempt); attempt++)
        ok = section_digests_make(plain, extent.size, layout->symbol_size, digests) &&
             store(reader, spooled, digests, sizeof *digests);
    free(plain);
    return ok;
}

size_t version_reader_stride(const struct piece_list *list, enum packet_kind kind)
{
    return kind == PACKET_HASHES ? list->section_size : SUMS_SIZE_MAX;
}

bool version_reader_sections(struct version_reader *reader, enum packet_kind kind, uint32_t first,
                             uint32_t count, uint8_t *payloads)
{
    const struct section_table *table = reader->table;
    struct piece_list list = piece_list_of(&table->layout, table->frames);
    size_t stride = version_reader_stride(&list, kind);
    for (uint32_t i = 0; i < count; i++) {
        struct section_digests digests;
        uint8_t *payload = payloads + i * stride;
        if (!read_digests(reader, first + i, &digests))
            return false;
        if (kind == PACKET_SUMS) {
            memcpy(payload, digests.sums, stride);
        } else {
            section_table_write_leaf(table, &list, first + i, &digests, payload);
            section_write_proof(&list, table->tree, first + i, payload);
        }
    }
    return true;
}

uint8_t *version_reader_stripe_nowait(const struct context *context, const struct page *page,
                                      uint32_t number)
{
    const char *root = root_of(context, page);
    if (!root || !(page->local || page->mirrored) || page->version.gzip)
        return NULL;
    struct layout layout = version_layout(&page->version);
    struct stripe stripe = layout_stripe(&layout, number);
    struct cache_key room;
    uint8_t *bytes = docroot_read_nowait(root, file_of(page, &room), &page->version, &stripe);
    if (bytes && checksum_of(bytes, stripe.size) == page_checksum(page, number))
        return bytes;
    free(bytes);
    return NULL;
}
