/* The planner is a program of its own, so that nothing else has to link its solver. */
#include "tools/common/cli.h"
#include "tools/common/commands.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

static const char planner[] = "pagecast-plan";

/* Returns only if it fails, with errno set. */
static void exec_beside_self(char **argv)
{
    char path[PATH_MAX + sizeof planner] = "";
    char *slash = readlink("/proc/self/exe", path, PATH_MAX) > 0 ? strrchr(path, '/') : NULL;
    errno = ENOENT;
    if (slash) {
        memcpy(slash + 1, planner, sizeof planner);
        execv(path, argv);
    }
}

int cmd_plan(char **argv)
{
    argv[0] = (char *)planner;
    exec_beside_self(argv);
    if (errno == ENOENT)
        execvp(planner, argv);
    if (errno == ENOENT)
        return cli_fail(EXIT_FAILED,
                        "%s is neither beside this program nor on PATH; install the package %s",
                        planner, planner);
    return cli_fail(EXIT_FAILED, "cannot run %s, of the package %s: %s", planner, planner,
                    strerror(errno));
}
