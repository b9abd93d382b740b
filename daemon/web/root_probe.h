/* Finds out, on a worker, whether the root has a URL's path, and what its head should say. */
#pragma once

#include "daemon/content/docroot.h"
#include "wire/media_types.h"

enum root_finding {
    ROOT_HAS_NOTHING,
    ROOT_HAS_FILE,      /* or cannot tell, which the page's look-up will explain */
    ROOT_HAS_DIRECTORY, /* with an index page */
    ROOT_IS_MISSING,
};

/* The caller sets the first four. */
struct root_probe {
    const char *root;
    const char *name;
    const char *type;
    struct path_info path_info;

    enum root_finding finding;
    int64_t modified; /* seconds since 1970 */
    bool needs_utf8;
};

void root_probe_run(struct root_probe *probe);
