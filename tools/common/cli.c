#include "tools/common/cli.h"

#include "os/log.h"
#include "util/span.h"
#include "util/units.h"

#include <errno.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static bool progress_is_shown;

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

int cli_fail(int code, const char *format, ...)
{
    cli_erase_progress();
    va_list arguments;
    va_start(arguments, format);
    log_vmessage(LOG_ERR, format, arguments);
    va_end(arguments);
    return code;
}

int cli_next_option(int argc, char **argv, const struct option *options, const char *help)
{
    char letters[128] = ":";
    char *end = letters + 1;
    for (const struct option *option = options; option->name; option++) {
        if (option->val >= CLI_LONG_ONLY)
            continue;
        *end++ = (char)option->val;
        if (option->has_arg == required_argument)
            *end++ = ':';
    }
    int found = getopt_long(argc, argv, letters, options, NULL);
    switch (found) {
    case 'h':
        fputs(help, stdout);
        exit(EXIT_DONE);
    case 'V':
        puts(PACKAGE_STRING);
        exit(EXIT_DONE);
    case ':':
        exit(cli_fail(EXIT_USAGE, "%s needs a value", argv[optind - 1]));
    case '?':
        if (optopt > 0 && optopt < CLI_LONG_ONLY)
            exit(cli_fail(EXIT_USAGE, "unknown option -%c; see `pagecast %s --help`", optopt,
                          argv[0]));
        exit(cli_fail(EXIT_USAGE, "unknown option %s; see `pagecast %s --help`", argv[optind - 1],
                      argv[0]));
    default:
        return found;
    }
}

void cli_expect_no_arguments(int argc, char **argv)
{
    if (optind < argc)
        exit(cli_fail(EXIT_USAGE, "unexpected argument \"%s\"; see `pagecast %s --help`",
                      argv[optind], argv[0]));
}

double cli_duration(const char *flag)
{
    const double longest = 1e9;
    double seconds;
    if ((units_parse_duration(optarg, &seconds) || units_parse_number(optarg, &seconds)) &&
        seconds > 0 && seconds <= longest)
        return seconds;
    exit(cli_fail(EXIT_USAGE, "%s: \"%s\" is not a duration such as 500ms, 30s or 2min", flag,
                  optarg));
}

double cli_size(const char *flag)
{
    double bytes;
    if (units_parse_size(optarg, &bytes) && bytes >= 1 && bytes <= 0x1p60)
        return bytes;
    exit(cli_fail(EXIT_USAGE, "%s: \"%s\" is not a size such as 1400, 64kB or 2GiB", flag, optarg));
}

double cli_number(const char *flag, double least, double most)
{
    double number;
    if (units_parse_number(optarg, &number) && number >= least && number <= most)
        return number;
    exit(cli_fail(EXIT_USAGE, "%s: \"%s\" is not a number from %.10g to %.10g", flag, optarg, least,
                  most));
}

uint64_t cli_count(const char *flag, uint64_t least, uint64_t most)
{
    uint64_t count;
    if (span_number(span_of(optarg), most, &count) && count >= least)
        return count;
    exit(cli_fail(EXIT_USAGE, "%s: \"%s\" is not a whole number from %" PRIu64 " to %" PRIu64, flag,
                  optarg, least, most));
}

void cli_check_output(const char *flag, const char *path, const char *input)
{
    if (!path)
        return;
    if (strcmp(path, "-") == 0)
        exit(cli_fail(EXIT_USAGE, "%s takes the name of a file, not -", flag));
    struct stat ours;
    struct stat theirs;
    bool exists = stat(path, &ours) == 0;
    if (exists && input && stat(input, &theirs) == 0 && ours.st_dev == theirs.st_dev &&
        ours.st_ino == theirs.st_ino)
        exit(cli_fail(EXIT_USAGE, "%s: that would overwrite the input, %s", flag, input));
    char copy[PATH_MAX];
    snprintf(copy, sizeof copy, "%s", path);
    errno = EISDIR;
    if ((exists && S_ISDIR(ours.st_mode)) || access(exists ? path : dirname(copy), W_OK) != 0)
        exit(cli_fail(EXIT_FAILED, "%s: %s: %s", flag, path, strerror(errno)));
}

int cli_print_json(json_t *document)
{
    bool printed =
        document && json_dumpf(document, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(12)) == 0;
    json_decref(document);
    if (!printed)
        return cli_fail(EXIT_FAILED, "cannot write the result");
    putchar('\n');
    return EXIT_DONE;
}
