#include "wire/piece_list.h"

#include "util/byte_order.h"

#include <string.h>
#include <sys/param.h>

enum {
    FRAME_OFFSET_BYTES = 8,
    FRAME_SIZE_BYTES = 4
};

static size_t hashes_size(const struct piece_list *list)
{
    return MIN(list->pieces, SECTION_PIECES) * sizeof(struct hash);
}

struct piece_list piece_list_of(const struct layout *plain, bool has_frames)
{
    if (plain->symbols <= FRAME_SYMBOLS)
        return (struct piece_list){0};
    struct piece_list list = {
        .has_frames = has_frames,
        .pieces = howmany(plain->symbols, PIECE_SYMBOLS),
        .frames = howmany(plain->symbols, FRAME_SYMBOLS),
        .sections = howmany(plain->symbols, SECTION_SYMBOLS),
    };
    list.leaf_size = hashes_size(&list);
    if (has_frames)
        list.leaf_size += FRAME_OFFSET_BYTES + SECTION_FRAMES * FRAME_SIZE_BYTES;
    list.section_size = list.leaf_size + merkle_depth(list.sections) * sizeof(struct hash);
    return list;
}

struct extent piece_list_extent(const struct layout *plain, uint32_t symbols, uint32_t number)
{
    uint64_t full = (uint64_t)symbols * plain->symbol_size;
    uint64_t offset = MIN(number * full, plain->size);
    return (struct extent){offset, (size_t)MIN(full, plain->size - offset)};
}

struct extent section_frame(const struct section *section, uint32_t number)
{
    struct extent frame = {section->frame_offset, section->frame_sizes[number % SECTION_FRAMES]};
    for (uint32_t i = 0; i < number % SECTION_FRAMES; i++)
        frame.offset += section->frame_sizes[i];
    return frame;
}

void section_write_leaf(const struct piece_list *list, const struct section *section,
                        uint8_t *bytes)
{
    bytes = mempcpy(bytes, section->pieces, hashes_size(list));
    if (!list->has_frames)
        return;
    bytes = bytes_put(bytes, section->frame_offset, FRAME_OFFSET_BYTES);
    for (size_t i = 0; i < SECTION_FRAMES; i++)
        bytes = bytes_put(bytes, section->frame_sizes[i], FRAME_SIZE_BYTES);
}

void section_write_proof(const struct piece_list *list, const struct merkle_tree *tree,
                         uint32_t number, uint8_t *bytes)
{
    merkle_write_path(tree, number, bytes + list->leaf_size);
}

void section_read_leaf(const struct piece_list *list, const uint8_t *bytes, struct section *section)
{
    *section = (struct section){0};
    memcpy(section->pieces, bytes, hashes_size(list));
    if (!list->has_frames)
        return;
    bytes += hashes_size(list);
    section->frame_offset = bytes_get(bytes, FRAME_OFFSET_BYTES);
    bytes += FRAME_OFFSET_BYTES;
    for (size_t i = 0; i < SECTION_FRAMES; i++, bytes += FRAME_SIZE_BYTES)
        section->frame_sizes[i] = (uint32_t)bytes_get(bytes, FRAME_SIZE_BYTES);
}

bool section_parse(const struct piece_list *list, const struct hash *root, uint32_t number,
                   const uint8_t *bytes, size_t size, struct section *section)
{
    struct hash leaf;
    if (number >= list->sections || size != list->section_size ||
        !merkle_leaf(bytes, list->leaf_size, &leaf) ||
        !merkle_verify(root, list->sections, number, &leaf, bytes + list->leaf_size))
        return false;
    section_read_leaf(list, bytes, section);
    return true;
}
