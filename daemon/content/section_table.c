#include "daemon/content/section_table.h"

#include "util/avx.h"
#include "wire/zstd_frame.h"

#include <isa-l/crc64.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* On HTML, the higher level saves a further tenth and takes four times as long. */
enum {
    THOROUGH_SIZE_MAX = 16 << 20,
    THOROUGH_LEVEL = 9,
    QUICK_LEVEL = 3
};

bool section_table_is_needed(const struct version *version)
{
    uint64_t symbol_size = version->symbol_size;
    return version->transfer_size > LAYOUT_STRIPE_SYMBOLS * symbol_size ||
           (version->gzip && version->size > FRAME_SYMBOLS * symbol_size);
}

struct section_table *section_table_new(const struct layout *layout, bool has_list, bool has_frames)
{
    struct section_table *table =
        calloc(1, sizeof *table + layout->stripes.parts * sizeof *table->stripe_checksums);
    if (!table)
        return NULL;
    table->holders = 1;
    table->layout = *layout;
    table->count = howmany(layout->symbols, SECTION_SYMBOLS);
    pthread_mutex_init(&table->gzip_lock, NULL);
    if (has_list) {
        table->tree = merkle_new(table->count);
        table->digests = calloc(table->count, sizeof *table->digests);
    }
    if (has_frames)
        table->frames = calloc(table->count, sizeof *table->frames);
    if ((!has_list || (table->tree && table->digests)) && (!has_frames || table->frames))
        return table;
    section_table_release(table);
    return NULL;
}

struct section_table *section_table_hold(struct section_table *table)
{
    if (table)
        table->holders++;
    return table;
}

void section_table_release(struct section_table *table)
{
    if (!table || --table->holders > 0)
        return;
    pthread_mutex_destroy(&table->gzip_lock);
    free(table->tree);
    free(table->digests);
    free(table->frames);
    free(table);
}

struct supplement section_table_supplement(const struct section_table *table)
{
    struct supplement supplement = {.has_list = table && table->tree,
                                    .zstd_size = table ? table->zstd_size : 0};
    if (supplement.has_list)
        supplement.list_root = table->tree->root;
    return supplement;
}

bool section_table_equal(const struct section_table *a, const struct section_table *b)
{
    if (!a || !b)
        return a == b;
    struct supplement of_a = section_table_supplement(a);
    struct supplement of_b = section_table_supplement(b);
    bool equal = a->layout.size == b->layout.size &&
                 a->layout.symbol_size == b->layout.symbol_size && supplement_equal(&of_a, &of_b) &&
                 memcmp(a->stripe_checksums, b->stripe_checksums,
                        a->layout.stripes.parts * sizeof *a->stripe_checksums) == 0;
    for (uint32_t i = 0; equal && a->frames && i < a->count; i++)
        equal = a->frames[i].spooled.checksum == b->frames[i].spooled.checksum;
    return equal;
}

void section_table_place_frames(struct section_table *table, uint32_t number)
{
    table->frames[number].offset = table->zstd_size;
    table->zstd_size += section_frames_size(&table->frames[number]);
}

uint32_t section_table_find_frames(const struct section_table *table, uint64_t offset)
{
    uint32_t low = 0;
    for (uint32_t high = table->count; high - low > 1;) {
        uint32_t middle = low + (high - low) / 2;
        if (table->frames[middle].offset <= offset)
            low = middle;
        else
            high = middle;
    }
    return low;
}

void section_table_write_leaf(const struct section_table *table, const struct piece_list *list,
                              uint32_t number, const struct section_digests *digests,
                              uint8_t *bytes)
{
    struct section section = {0};
    memcpy(section.pieces, digests->pieces, sizeof section.pieces);
    if (list->has_frames) {
        section.frame_offset = table->frames[number].offset;
        memcpy(section.frame_sizes, table->frames[number].sizes, sizeof section.frame_sizes);
    }
    section_write_leaf(list, &section, bytes);
}

bool section_digests_make(const uint8_t *bytes, size_t size, uint32_t symbol_size,
                          struct section_digests *digests)
{
    *digests = (struct section_digests){0};
    size_t full = (size_t)PIECE_SYMBOLS * symbol_size;
    uint8_t *sums = digests->sums;
    for (size_t offset = 0; offset < size; offset += full) {
        size_t length = MIN(full, size - offset);
        if (!hash_of(bytes + offset, length, &digests->pieces[offset / full]))
            return false;
        sums += block_sums_write(bytes + offset, length, symbol_size, sums);
    }
    return true;
}

static size_t frame_room(uint32_t symbol_size)
{
    return ZSTD_compressBound((size_t)FRAME_SYMBOLS * symbol_size);
}

ZSTD_CCtx *section_frames_context(uint64_t size)
{
    ZSTD_CCtx *context = ZSTD_createCCtx();
    int level = size <= THOROUGH_SIZE_MAX ? THOROUGH_LEVEL : QUICK_LEVEL;
    if (context && !ZSTD_isError(ZSTD_CCtx_setParameter(context, ZSTD_c_compressionLevel, level)))
        return context;
    ZSTD_freeCCtx(context);
    return NULL;
}

bool section_frames_make(ZSTD_CCtx *context, const uint8_t *bytes, size_t size,
                         uint32_t symbol_size, uint8_t *frames, uint32_t sizes[SECTION_FRAMES])
{
    memset(sizes, 0, SECTION_FRAMES * sizeof *sizes);
    size_t full = (size_t)FRAME_SYMBOLS * symbol_size;
    for (size_t offset = 0; offset < size; offset += full) {
        size_t made = zstd_frame_compress(context, bytes + offset, MIN(full, size - offset), frames,
                                          frame_room(symbol_size));
        if (made == 0)
            return false;
        sizes[offset / full] = (uint32_t)made;
        frames += made;
    }
    return true;
}

size_t section_frames_room(const struct layout *layout)
{
    return MIN(howmany(layout->symbols, FRAME_SYMBOLS), SECTION_FRAMES) *
           frame_room(layout->symbol_size);
}

size_t section_frames_size(const struct section_frames *frames)
{
    size_t size = 0;
    for (size_t i = 0; i < SECTION_FRAMES; i++)
        size += frames->sizes[i];
    return size;
}

uint64_t checksum_of(const uint8_t *bytes, size_t size)
{
    return checksum_extend(0, bytes, size);
}

uint64_t checksum_extend(uint64_t checksum, const uint8_t *bytes, size_t size)
{
    checksum = crc64_ecma_refl(checksum, bytes, size);
    avx_leave();
    return checksum;
}
