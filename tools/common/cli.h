/* What every subcommand does alike: messages, output and exit codes. */
#pragma once

#include "options/options.h"
#include "util/exit_code.h"

#include <jansson.h>

/* Prints one line on stderr, with outside text escaped, and returns `code`. */
int cli_fail(int code, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Draws the last line of stderr anew, if that is a terminal. Erase it before other output. */
void cli_show_progress(const char *format, ...) __attribute__((format(printf, 1, 2)));
void cli_erase_progress(void);

/* The same for a batch of simulations, once it has taken a while. `done` is of the present run. */
void cli_begin_runs(size_t count);
void cli_show_run(double done);
void cli_end_run(void);

/* Rows that several tables of options have. */
#define CLI_OPTION_JSON(to) "--json", NULL, "print the figures as JSON", OPTION_FLAG(to)
#define CLI_OPTION_SEED(to)                                                                        \
    "--seed", "N", "of the random numbers", OPTION_COUNT(to, 0, UINT64_MAX), .preset = "1"

/*
 * Before a long run: ends the process if `path`, the value of `flag`, cannot be
 * written or is the file `input`. Either may be NULL.
 */
void cli_check_output(const char *flag, const char *path, const char *input);

/* Takes over `item`. Returns the array, or releases it and returns NULL if either is NULL. */
json_t *cli_json_append(json_t *array, json_t *item);

/* Prints a document on stdout and releases it; NULL is out of memory. Returns the exit code. */
int cli_print_json(json_t *document);

/* What main() returns: `code`, unless that is success and stdout could not be written. */
int cli_finish(int code);
