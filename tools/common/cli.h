/* What every subcommand does alike: options, messages and exit codes. */
#pragma once

#include "util/exit_code.h"

#include <getopt.h>
#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

/* Prints one line on stderr, with outside text escaped, and returns `code`. */
int cli_fail(int code, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Draws the last line of stderr anew, if that is a terminal. Erase it before other output. */
void cli_show_progress(const char *format, ...) __attribute__((format(printf, 1, 2)));
void cli_erase_progress(void);

/* Ends every table of long options. */
#define CLI_COMMON_OPTIONS                                                                         \
    {"help", no_argument, NULL, 'h'}, {"version", no_argument, NULL, 'V'},                         \
    {                                                                                              \
        NULL, 0, NULL, 0                                                                           \
    }

/* Options without a letter are numbered from here. */
enum {
    CLI_LONG_ONLY = 256
};

/*
 * The next option, as getopt_long() gives it, or -1 after the last. An option whose value is a
 * letter has that short form. --help, --version and wrong options end the process.
 */
int cli_next_option(int argc, char **argv, const struct option *options, const char *help);

/* Ends the process with EXIT_USAGE if arguments follow the options. */
void cli_expect_no_arguments(int argc, char **argv);

/* Each reads `optarg` as the value of `flag`, or ends the process with EXIT_USAGE. */
double cli_duration(const char *flag); /* above 0; a bare number is seconds */
double cli_size(const char *flag);
double cli_number(const char *flag, double least, double most);
uint64_t cli_count(const char *flag, uint64_t least, uint64_t most);

/*
 * Before a long run: ends the process if `path`, the value of `flag`, cannot be
 * written or is the file `input`. Either may be NULL.
 */
void cli_check_output(const char *flag, const char *path, const char *input);

/* Prints a document on stdout and releases it. Returns the exit code. */
int cli_print_json(json_t *document);
