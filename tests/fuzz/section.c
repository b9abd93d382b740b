/* A section of a piece list and a zstd frame are read within their bounds, whatever they hold. */
#include "fuzz.h"
#include "wire/piece_list.h"
#include "wire/zstd_frame.h"

#include <stdlib.h>

static void check_section(const uint8_t *data, size_t size, uint8_t sections, bool has_frames)
{
    struct layout layout = layout_of((uint64_t)sections * 100000, 1400);
    struct piece_list list = piece_list_of(&layout, has_frames);
    struct section section;
    require(!section_parse(&list, &(struct hash){{0}}, sections / 8, data, size, &section));
    if (list.sections != 1 || size < list.section_size)
        return;
    struct hash root;
    require(merkle_leaf(data, list.leaf_size, &root));
    require(section_parse(&list, &root, 0, data, list.section_size, &section));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 2)
        return 0;
    check_section(data + 2, size - 2, data[0], data[1] & 1);
    ZSTD_DCtx *context = ZSTD_createDCtx();
    size_t room = (size_t)data[0] + 1;
    uint8_t *out = malloc(room);
    require(context && out);
    (void)zstd_frame_expand(context, data + 2, size - 2, out, room);
    free(out);
    ZSTD_freeDCtx(context);
    return 0;
}
