/*
 * The partial files that earlier processes left below a directory. Those that cannot be resumed, or
 * are too old or too many, are removed. A file that a process has open is never touched.
 */
#pragma once

#include "os/loop.h"

enum {
    LEFTOVERS_MAX = 128,               /* unsolicited ones that are kept */
    LEFTOVERS_DEPTH_MAX = 64,          /* of directories */
    LEFTOVERS_AGE_MAX = 7 * 24 * 3600, /* seconds since the last write */
    LEFTOVERS_SWEEP_EVERY = 24 * 3600,
};

/* Whether to keep what is left of the page `name`. It may call client_resume(). */
typedef bool leftovers_keeps(void *arg, const char *name, bool requested);

struct leftovers;

/*
 * Sweeps now and then daily, a few files in each turn of the loop. The directory must outlive it.
 * Returns NULL when out of memory.
 */
struct leftovers *leftovers_new(struct loop *loop, int directory, leftovers_keeps *keeps,
                                void *arg);
void leftovers_free(struct leftovers *leftovers);

/* Removes the unsolicited ones that the last sweep kept, unless they have been taken up. */
void leftovers_remove_unused(struct leftovers *leftovers);
