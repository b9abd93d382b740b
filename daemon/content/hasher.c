#include "daemon/content/hasher.h"

#include "daemon/content/docroot.h"
#include "os/file.h"
#include "os/thread_pool.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

enum {
    BATCH_BYTES = 3 << 19,
    BATCH_SECTIONS_MAX = BATCH_BYTES / (SECTION_SYMBOLS * PACKET_SYMBOL_MIN),
    BATCHES_PER_STEP = 16,
    BATCHES_PER_STEP_COMPRESSING = 4,
    THREADS = 2,
    SUPPLEMENT_COST = 200, /* bytes of the announcement */
    LEAST_SAVING = 32,     /* one part in so many */
};

_Static_assert(BATCH_SECTIONS_MAX *SECTION_SYMBOLS >= LAYOUT_STRIPE_SYMBOLS, "a stripe is a batch");

/* Sections that are in memory together. */
struct batch {
    uint8_t *bytes;
    uint32_t first;
    uint32_t count;
    uint64_t offset;
    size_t size;
};

/* The longest come first, so that the threads end together. */
enum task {
    TASK_MD5,
    TASK_SHA256,
    TASK_CHECKSUMS,
    TASK_FIRST_SECTION,
};

/* The sections of one batch are read, while the digests, which need order, take the one before. */
struct round {
    struct hasher *hasher;
    struct batch previous;
    struct batch current;
    struct section_digests digests[BATCH_SECTIONS_MAX];
    _Atomic unsigned next_task;
    _Atomic int err;
};

/* What each thread has for itself. */
struct lane {
    struct round *round;
    ZSTD_CCtx *zstd;
    uint8_t *frames;
};

static void add_checksums(struct hasher *hasher, const struct batch *batch)
{
    const struct layout *layout = &hasher->layout;
    uint64_t *checksums = hasher->table ? hasher->table->stripe_checksums : &hasher->checksum;
    for (size_t done = 0, size; done < batch->size; done += size) {
        uint64_t offset = batch->offset + done;
        struct stripe stripe =
            layout_stripe_holding(layout, (uint32_t)(offset / layout->symbol_size));
        size = MIN(batch->size - done, (size_t)(stripe.offset + stripe.size - offset));
        checksums[stripe.number] =
            checksum_extend(checksums[stripe.number], batch->bytes + done, size);
    }
    hasher->checksum = *checksums;
}

static bool add_frames(struct lane *lane, uint32_t number, const uint8_t *bytes, size_t size)
{
    struct hasher *hasher = lane->round->hasher;
    struct section_frames *frames = &hasher->table->frames[number];
    if (!lane->zstd)
        lane->zstd = section_frames_context(hasher->layout.size);
    if (!lane->frames)
        lane->frames = malloc(section_frames_room(&hasher->layout));
    if (!lane->zstd || !lane->frames ||
        !section_frames_make(lane->zstd, bytes, size, hasher->layout.symbol_size, lane->frames,
                             frames->sizes))
        return false;
    size_t made = section_frames_size(frames);
    frames->spooled.checksum = checksum_of(lane->frames, made);
    /* What does not compress is quickly made again, and mostly ends up with no zstd form. */
    if (made < size - size / LEAST_SAVING)
        frames->spooled.position = spool_put(hasher->spool, lane->frames, made);
    return true;
}

static bool add_digests(struct hasher *hasher, uint32_t number, const uint8_t *bytes, size_t size,
                        struct section_digests *digests)
{
    if (!section_digests_make(bytes, size, hasher->layout.symbol_size, digests))
        return false;
    struct spooled *spooled = &hasher->table->digests[number];
    spooled->checksum = checksum_of((const uint8_t *)digests, sizeof *digests);
    spooled->position = spool_put(hasher->spool, digests, sizeof *digests);
    return true;
}

/* Returns an errno, or 0. */
static int read_section(struct lane *lane, uint32_t index)
{
    struct round *round = lane->round;
    struct hasher *hasher = round->hasher;
    uint32_t number = round->current.first + index;
    struct extent extent = piece_list_extent(&hasher->layout, SECTION_SYMBOLS, number);
    uint8_t *bytes = round->current.bytes + (extent.offset - round->current.offset);
    if (hasher->memory)
        memcpy(bytes, hasher->memory + extent.offset, extent.size);
    else if (!file_read_at(hasher->fd, bytes, extent.size, extent.offset))
        return errno;
    const struct section_table *table = hasher->table;
    if (table && table->tree &&
        !add_digests(hasher, number, bytes, extent.size, &round->digests[index]))
        return ENOMEM;
    return table && table->frames && !add_frames(lane, number, bytes, extent.size) ? ENOMEM : 0;
}

static int update_digest(EVP_MD_CTX *context, const struct batch *batch)
{
    return !context || EVP_DigestUpdate(context, batch->bytes, batch->size) ? 0 : ENOMEM;
}

static int run_task(struct lane *lane, unsigned task)
{
    struct round *round = lane->round;
    switch (task) {
    case TASK_MD5:
        return update_digest(round->hasher->md5, &round->previous);
    case TASK_SHA256:
        return update_digest(round->hasher->sha256, &round->previous);
    case TASK_CHECKSUMS:
        add_checksums(round->hasher, &round->previous);
        return 0;
    default:
        return read_section(lane, task - TASK_FIRST_SECTION);
    }
}

static void *run_tasks(void *arg)
{
    struct lane *lane = arg;
    struct round *round = lane->round;
    for (unsigned task; (task = round->next_task++) < TASK_FIRST_SECTION + round->current.count;) {
        int err = run_task(lane, task);
        if (err)
            round->err = err;
    }
    return NULL;
}

static bool set_leaf(const struct section_table *table, struct merkle_tree *tree, bool has_frames,
                     uint32_t number, const struct section_digests *digests)
{
    struct piece_list list = piece_list_of(&table->layout, has_frames);
    uint8_t leaf[SECTION_SIZE_MAX];
    section_table_write_leaf(table, &list, number, digests, leaf);
    return merkle_leaf(leaf, list.leaf_size, &tree->nodes[number]);
}

/* A leaf has its frames' offset, so this takes the sections in order. */
static bool add_leaves(struct hasher *hasher, const struct round *round)
{
    struct section_table *table = hasher->table;
    for (uint32_t i = 0; table && i < round->current.count; i++) {
        uint32_t number = round->current.first + i;
        if (table->frames)
            section_table_place_frames(table, number);
        if (table->tree && !set_leaf(table, table->tree, table->frames, number, &round->digests[i]))
            return false;
        if (hasher->tree_without_frames &&
            !set_leaf(table, hasher->tree_without_frames, false, number, &round->digests[i]))
            return false;
    }
    return true;
}

static bool run_round(struct round *round, struct lane lanes[THREADS])
{
    round->next_task = round->previous.count > 0 ? 0 : TASK_FIRST_SECTION;
    pthread_t thread;
    bool has_thread = round->hasher->layout.stripes.parts > 1 &&
                      thread_pool_start_thread(&thread, run_tasks, &lanes[1]);
    run_tasks(&lanes[0]);
    if (has_thread)
        pthread_join(thread, NULL);
    errno = round->err ? round->err : ENOMEM;
    return round->err == 0 && add_leaves(round->hasher, round);
}

static uint32_t sections_in_a_batch(const struct layout *layout)
{
    return layout->stripes.parts == 1
               ? BATCH_SECTIONS_MAX
               : MAX(1, BATCH_BYTES / (SECTION_SYMBOLS * layout->symbol_size));
}

/* Moves on to the next sections, or to none if the step is to end. */
static void begin_round(struct round *round, bool is_last)
{
    struct hasher *hasher = round->hasher;
    const struct layout *layout = &hasher->layout;
    uint32_t left = howmany(layout->symbols, SECTION_SYMBOLS) - hasher->next_section;
    struct batch next = {.bytes = round->previous.bytes,
                         .first = hasher->next_section,
                         .count = is_last ? 0 : MIN(left, sections_in_a_batch(layout))};
    uint64_t section_size = (uint64_t)SECTION_SYMBOLS * layout->symbol_size;
    next.offset = MIN(next.first * section_size, layout->size);
    next.size = (size_t)MIN(next.count * section_size, layout->size - next.offset);
    hasher->next_section += next.count;
    hasher->done += next.size;
    round->previous = round->current;
    round->current = next;
}

static bool run_rounds(struct round *round)
{
    const struct section_table *table = round->hasher->table;
    int batches = table && table->frames ? BATCHES_PER_STEP_COMPRESSING : BATCHES_PER_STEP;
    struct lane lanes[THREADS] = {{.round = round}, {.round = round}};
    bool ok;
    do {
        begin_round(round, batches-- == 0);
        ok = run_round(round, lanes);
    } while (ok && round->current.count > 0);
    for (size_t i = 0; i < THREADS; i++) {
        ZSTD_freeCCtx(lanes[i].zstd);
        free(lanes[i].frames);
    }
    return ok;
}

/* Buffers last for one step, so that their number is bounded by the workers and not the pages. */
static bool read_batches(struct hasher *hasher)
{
    const struct layout *layout = &hasher->layout;
    struct round round;
    round.hasher = hasher;
    round.previous = round.current = (struct batch){0};
    round.err = 0;
    if (layout->stripes.parts == 1) {
        struct stripe stripe = layout_stripe(layout, 0);
        round.previous.bytes = hasher->bytes = docroot_allocate_stripe(layout, &stripe);
        return hasher->bytes && run_rounds(&round);
    }
    size_t size = (size_t)sections_in_a_batch(layout) * SECTION_SYMBOLS * layout->symbol_size;
    uint8_t *buffers = malloc(2 * size);
    if (!buffers)
        return false;
    round.previous.bytes = buffers;
    round.current.bytes = buffers + size;
    bool ok = run_rounds(&round);
    free(buffers);
    return ok;
}

static bool complete_table(struct hasher *hasher)
{
    struct section_table *table = hasher->table;
    uint64_t size = hasher->layout.size;
    if (table->frames && table->zstd_size + SUPPLEMENT_COST > size - size / LEAST_SAVING) {
        free(table->frames);
        table->frames = NULL;
        table->zstd_size = 0;
        free(table->tree);
        table->tree = hasher->tree_without_frames;
        hasher->tree_without_frames = NULL;
    }
    errno = ENOMEM;
    return !table->tree || merkle_build(table->tree);
}

bool hasher_step(struct hasher *hasher)
{
    const struct section_table *table = hasher->table;
    if (table && table->tree && table->frames && !hasher->tree_without_frames &&
        !(hasher->tree_without_frames = merkle_new(table->count)))
        return false;
    return read_batches(hasher) &&
           (!table || hasher->done < hasher->layout.size || complete_table(hasher));
}

void hasher_release(struct hasher *hasher)
{
    free(hasher->bytes);
    free(hasher->tree_without_frames);
    hasher->bytes = NULL;
    hasher->tree_without_frames = NULL;
}
