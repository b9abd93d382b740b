/*
 * A page on its way to disk: a hidden, locked file beside its target. A trailer says which symbols
 * it holds, so that a later process can go on. docs/formats.md gives the format.
 */
#pragma once

#include "client/output_path.h"
#include "receive/reassembly.h"
#include "wire/fdt.h"

struct download {
    struct announcement announcement;
    struct layout layout;
    struct reassembly *reassembly;
    const struct output_path *target;
    struct output_path_sibling name; /* empty once the file has no name of its own */
    bool resumable;                  /* under the name that a later process looks for */
    int fd;

    uint8_t *buffer; /* gathers neighbouring symbols into one write */
    size_t buffered;
    uint64_t buffer_offset;
};

/*
 * The target must outlive the download. Only a `requested` one replaces what an earlier process
 * left to be resumed. Returns NULL with an error.
 */
struct download *download_start(const struct output_path *target,
                                const struct announcement *announcement, bool requested,
                                struct error *error);

/* Takes up what an earlier process left of the page `name`, or returns NULL. */
struct download *download_resume(const struct output_path *target, const char *name);

/* Writes out the last symbols, and takes no more. This and the next set errno on failure. */
bool download_finish(struct download *download);
bool download_save_progress(struct download *download);

/* With `keep`, a file that holds something is left for download_resume(). */
void download_free(struct download *download, bool keep);
