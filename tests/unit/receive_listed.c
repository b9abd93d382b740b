#include "receive_listed.h"

#include "wire/zstd_frame.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

static void require(bool done)
{
    if (!done)
        abort();
}

static void compress_frames(struct listed *listed, struct section *sections)
{
    const struct original *plain = listed->forms[FORM_PLAIN];
    size_t room = ZSTD_compressBound(plain->layout.size) + 1000;
    uint8_t *frames = malloc(room);
    ZSTD_CCtx *context = ZSTD_createCCtx();
    require(frames && context);
    size_t used = 0;
    for (uint32_t frame = 0; frame * FRAME_SYMBOLS < plain->layout.symbols; frame++) {
        struct extent extent = piece_list_extent(&plain->layout, FRAME_SYMBOLS, frame);
        struct section *section = &sections[frame / SECTION_FRAMES];
        if (frame % SECTION_FRAMES == 0)
            section->frame_offset = used;
        size_t size = zstd_frame_compress(context, plain->bytes + extent.offset, extent.size,
                                          frames + used, room - used);
        section->frame_sizes[frame % SECTION_FRAMES] = (uint32_t)size;
        used += size;
    }
    listed->announcement.supplement.zstd_size = used;
    listed->forms[FORM_ZSTD] = original_new(used);
    memcpy(listed->forms[FORM_ZSTD]->bytes, frames, used);
    ZSTD_freeCCtx(context);
    free(frames);
}

static void write_list(struct listed *listed, struct section *sections)
{
    const struct original *plain = listed->forms[FORM_PLAIN];
    const struct piece_list *list = &listed->list;
    for (uint32_t piece = 0; piece < list->pieces; piece++) {
        struct extent extent = piece_list_extent(&plain->layout, PIECE_SYMBOLS, piece);
        require(hash_of(plain->bytes + extent.offset, extent.size,
                        &sections[piece / SECTION_PIECES].pieces[piece % SECTION_PIECES]));
    }
    struct merkle_tree *tree = merkle_new(list->sections);
    listed->sections = calloc(list->sections, list->section_size);
    require(tree && listed->sections);
    for (uint32_t i = 0; i < list->sections; i++) {
        uint8_t *bytes = listed->sections + i * list->section_size;
        section_write_leaf(list, &sections[i], bytes);
        require(merkle_leaf(bytes, list->leaf_size, &tree->nodes[i]));
    }
    require(merkle_build(tree));
    for (uint32_t i = 0; i < list->sections; i++)
        section_write_proof(list, tree, i, listed->sections + i * list->section_size);
    listed->announcement.supplement.has_list = true;
    listed->announcement.supplement.list_root = tree->root;
    free(tree);
}

struct listed *listed_new(uint64_t size)
{
    struct listed *listed = calloc(1, sizeof *listed);
    require(listed);
    struct original *plain = listed->forms[FORM_PLAIN] = original_new(size);
    for (uint64_t i = 0; i < size; i++)
        plain->bytes[i] &= 0x0F;
    listed->announcement = (struct announcement){
        .version = {.toi = 1,
                    .symbol_size = (uint16_t)plain->layout.symbol_size,
                    .size = size,
                    .transfer_size = size,
                    .time = 1},
        .metadata = {"text/plain"},
        .name = "page",
    };
    struct hash whole;
    require(hash_of(plain->bytes, size, &whole));
    memcpy(listed->announcement.version.sha256, whole.bytes, sizeof whole.bytes);
    listed->list = piece_list_of(&plain->layout, true);
    struct section *sections = calloc(MAX(listed->list.sections, 1), sizeof *sections);
    require(sections);
    compress_frames(listed, sections);
    if (listed->list.sections > 0)
        write_list(listed, sections);
    free(sections);
    return listed;
}

void listed_free(struct listed *listed)
{
    original_free(listed->forms[FORM_PLAIN]);
    original_free(listed->forms[FORM_ZSTD]);
    free(listed->sections);
    free(listed);
}

struct packet listed_source(const struct listed *listed, enum form form, uint32_t symbol)
{
    struct packet packet = original_source(listed->forms[form], symbol);
    packet.form = form;
    return packet;
}

struct packet listed_section(const struct listed *listed, uint32_t number)
{
    return (struct packet){.kind = PACKET_HASHES,
                           .block = number,
                           .payload = listed->sections + number * listed->list.section_size,
                           .size = listed->list.section_size};
}
