#include "daemon/core/state_dir.h"

#include "os/file.h"
#include "os/log.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>

int state_dir_open(const char *path, struct error *error)
{
    /* The lock is on the directory itself, which works on a full or read-only disk too. */
    int directory = file_make_directory(path);
    if (directory >= 0 && flock(directory, LOCK_EX | LOCK_NB) == 0)
        return directory;
    if (errno == EWOULDBLOCK)
        error_set(error, "%s is in use by another pagecastd", path);
    else
        error_set(error, "cannot use %s: %s", path, strerror(errno));
    file_close(directory);
    return -1;
}

void state_dir_set_aside(int directory, const char *name, const char *reason)
{
    char aside[64];
    snprintf(aside, sizeof aside, "%s.damaged", name);
    bool moved = renameat(directory, name, directory, aside) == 0;
    log_message(LOG_WARNING, "ignoring \"%s\" in state_dir, as %s%s%s", name, reason,
                moved ? "; it is kept as " : "", moved ? aside : "");
}
