#include "tools/common/cli.h"

#include "os/clock.h"
#include "os/log.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool progress_is_shown;
static size_t run_count, runs_done;
static double next_progress_at;

void cli_show_progress(const char *format, ...)
{
    if (!isatty(STDERR_FILENO))
        return;
    cli_erase_progress();
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    progress_is_shown = true;
}

void cli_erase_progress(void)
{
    if (progress_is_shown)
        fputs("\r\033[K", stderr);
    progress_is_shown = false;
}

void cli_begin_runs(size_t count)
{
    run_count = count;
    next_progress_at = clock_now() + 0.5;
}

void cli_show_run(double done)
{
    if (clock_now() < next_progress_at)
        return;
    next_progress_at = clock_now() + 0.1;
    cli_show_progress("simulating: %3.0f%%",
                      floor(100 * ((double)runs_done + done) / (double)run_count));
}

void cli_end_run(void)
{
    runs_done++;
    cli_show_run(0);
}

int cli_fail(int code, const char *format, ...)
{
    cli_erase_progress();
    va_list arguments;
    va_start(arguments, format);
    log_vmessage(LOG_ERR, format, arguments);
    va_end(arguments);
    return code;
}

void cli_check_output(const char *flag, const char *path, const char *input)
{
    if (!path)
        return;
    if (strcmp(path, "-") == 0)
        option_fail("%s takes the name of a file, not -", flag);
    struct stat ours;
    struct stat theirs;
    bool exists = stat(path, &ours) == 0;
    if (exists && input && stat(input, &theirs) == 0 && ours.st_dev == theirs.st_dev &&
        ours.st_ino == theirs.st_ino)
        option_fail("%s: that would overwrite the input, %s", flag, input);
    char copy[PATH_MAX];
    snprintf(copy, sizeof copy, "%s", path);
    errno = EISDIR;
    if ((exists && S_ISDIR(ours.st_mode)) || access(exists ? path : dirname(copy), W_OK) != 0)
        exit(cli_fail(EXIT_FAILED, "%s: %s: %s", flag, path, strerror(errno)));
}

json_t *cli_json_append(json_t *array, json_t *item)
{
    if (json_array_append_new(array, item) == 0)
        return array;
    json_decref(array);
    return NULL;
}

int cli_print_json(json_t *document)
{
    if (!document)
        return cli_fail(EXIT_FAILED, "out of memory");
    bool printed = json_dumpf(document, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(12)) == 0;
    json_decref(document);
    if (!printed)
        return cli_fail(EXIT_FAILED, "cannot write the result");
    putchar('\n');
    return EXIT_DONE;
}

int cli_finish(int code)
{
    if ((fflush(stdout) != 0 || ferror(stdout)) && code == EXIT_DONE)
        return cli_fail(EXIT_FAILED, "cannot write to standard output");
    return code;
}
