/*
 * A page on its way to disk: a hidden, locked file beside its target. A trailer says which symbols
 * it holds, so that a later process can go on. docs/formats.md gives the format.
 */
#pragma once

#include "client/output_path.h"
#include "receive/assembly.h"

struct download {
    struct announcement announcement;
    struct layout layout;      /* of the plain form */
    struct assembly *assembly; /* takes its packets, and says what is there and what is checked */
    const struct output_path *target;
    struct output_path_sibling name; /* empty once the file has no name of its own */
    bool resumable;                  /* under the name that a later process looks for */
    bool changed;                    /* since it was started or resumed */
    bool requested;                  /* by this process or an earlier one */
    int fd;                          /* the page's bytes lie at their own offsets */

    struct download_buffer { /* gathers neighbouring symbols into one write */
        uint8_t *bytes;
        size_t size;
        size_t used;
        uint64_t offset;
    } buffers[FORMS];
};

/*
 * The target and the budget must outlive the download. Only a `requested` one replaces what an
 * earlier process requested and left to be resumed. Returns NULL with an error.
 */
struct download *download_start(const struct output_path *target,
                                const struct announcement *announcement, bool requested,
                                struct rival_budget *budget, struct error *error);

/* Takes up what an earlier process left of the page `name`, or returns NULL. */
struct download *download_resume(const struct output_path *target, const char *name,
                                 struct rival_budget *budget);

/* Opens and locks a partial file. Returns -1 if another process has it or another user made it. */
int download_claim(int parent, const char *name, int create);

/* Says which page and version an open partial file is of. Returns false if it has no label. */
bool download_read_label(int fd, struct announcement *announcement, bool *requested);

/* The free bytes on the target's disk, or UINT64_MAX if that is not known. */
uint64_t download_room(const struct output_path *target);

/* These set errno on failure. */

/* Takes a later announcement of the same bytes. */
bool download_adopt(struct download *download, const struct announcement *announcement);

/*
 * Takes `size` bytes of the page that were found elsewhere, from the start of plain symbol `first`
 * on: whole symbols, or up to the page's end. They are checked by pieces like any others, and
 * symbols that are there already stay. It hashes what it completes, so offer a megabyte or so in
 * one turn of the loop, and then call transfer_progressed().
 */
bool download_offer(struct download *download, uint32_t first, const uint8_t *bytes, size_t size);

/* Writes out the latest symbols, so that `fd` has them. */
bool download_flush(struct download *download);

/* The same, and frees the buffers while it waits for the finalizer. */
bool download_finish(struct download *download);

bool download_save_progress(struct download *download);

/*
 * Frees disk: goes on in a new file, with only the frames for which `keeps` is true. Whoever has
 * the old file open can still read it.
 */
bool download_shed(struct download *download, bool (*keeps)(void *arg, uint32_t frame), void *arg);

/* With `keep`, a file that holds something is left for download_resume(). */
void download_free(struct download *download, bool keep);

static inline bool download_has_digest(const struct download *download, const uint8_t *sha256)
{
    const struct version *version = &download->announcement.version;
    return memcmp(version->sha256, sha256, sizeof version->sha256) == 0;
}
