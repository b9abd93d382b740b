#include "daemon/state/sections_format.h"

#include "util/byte_order.h"

#include <string.h>
#include <sys/param.h>

enum {
    CHECKSUM_SIZE = 8,
    FRAME_SIZE_SIZE = 4,
    LEAF_RECORD = CHECKSUM_SIZE + sizeof(struct hash),
    FRAMES_RECORD = CHECKSUM_SIZE + SECTION_FRAMES * FRAME_SIZE_SIZE,
};

static size_t sections_of(const struct sections_shape *shape)
{
    return howmany(shape->layout.symbols, SECTION_SYMBOLS);
}

static size_t size_before_frames(const struct sections_shape *shape)
{
    return CHECKSUM_SIZE * (size_t)shape->layout.stripes.parts +
           (shape->has_list ? LEAF_RECORD * sections_of(shape) : 0);
}

size_t sections_format_size(const struct sections_shape *shape)
{
    return size_before_frames(shape) + (shape->has_frames ? FRAMES_RECORD * sections_of(shape) : 0);
}

void sections_format_put(const struct page *page, uint8_t *at)
{
    const struct section_table *table = page_sections(page);
    for (uint32_t i = 0; i < (table ? table->layout.stripes.parts : 1); i++)
        at = bytes_put(at, page_checksum(page, i), CHECKSUM_SIZE);
    for (uint32_t i = 0; table && table->tree && i < table->count; i++) {
        at = bytes_put(at, table->digests[i].checksum, CHECKSUM_SIZE);
        at = mempcpy(at, &table->tree->nodes[i], sizeof(struct hash));
    }
    for (uint32_t i = 0; table && table->frames && i < table->count; i++) {
        at = bytes_put(at, table->frames[i].spooled.checksum, CHECKSUM_SIZE);
        for (size_t j = 0; j < SECTION_FRAMES; j++)
            at = bytes_put(at, table->frames[i].sizes[j], FRAME_SIZE_SIZE);
    }
}

static uint32_t frame_size_in(const uint8_t *record, size_t frame)
{
    return (uint32_t)bytes_get(record + CHECKSUM_SIZE + frame * FRAME_SIZE_SIZE, FRAME_SIZE_SIZE);
}

bool sections_format_is_valid(const struct sections_shape *shape, const struct version *version,
                              const uint8_t *at)
{
    bool is_large = shape->layout.symbols > FRAME_SYMBOLS;
    if (!shape->has_frames)
        return is_large || !shape->has_list;
    if (version->gzip || shape->has_list != is_large)
        return false;
    uint64_t total = 0;
    at += size_before_frames(shape);
    for (size_t i = 0; i < sections_of(shape); i++, at += FRAMES_RECORD) {
        uint64_t size = 0;
        for (size_t j = 0; j < SECTION_FRAMES; j++)
            size += frame_size_in(at, j);
        if (size == 0 || size > section_frames_room(&shape->layout))
            return false;
        total += size;
    }
    return total < shape->layout.size;
}

bool sections_format_take(const struct sections_shape *shape, const uint8_t *at, struct page *page)
{
    if (!shape->has_list && !shape->has_frames && !section_table_is_needed(&page->version)) {
        page_set_sections(page, NULL, bytes_get(at, CHECKSUM_SIZE));
        return true;
    }
    struct section_table *table =
        section_table_new(&shape->layout, shape->has_list, shape->has_frames);
    if (!table)
        return false;
    page_set_sections(page, table, 0);
    for (uint32_t i = 0; i < shape->layout.stripes.parts; i++, at += CHECKSUM_SIZE)
        table->stripe_checksums[i] = bytes_get(at, CHECKSUM_SIZE);
    for (uint32_t i = 0; table->tree && i < table->count; i++, at += LEAF_RECORD) {
        table->digests[i].checksum = bytes_get(at, CHECKSUM_SIZE);
        memcpy(&table->tree->nodes[i], at + CHECKSUM_SIZE, sizeof(struct hash));
    }
    for (uint32_t i = 0; table->frames && i < table->count; i++, at += FRAMES_RECORD) {
        table->frames[i].spooled.checksum = bytes_get(at, CHECKSUM_SIZE);
        for (size_t j = 0; j < SECTION_FRAMES; j++)
            table->frames[i].sizes[j] = frame_size_in(at, j);
        section_table_place_frames(table, i);
    }
    return !table->tree || merkle_build(table->tree);
}
