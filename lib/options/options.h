/*
 * Command lines. A command describes each option in one row of a table, and parsing, defaults,
 * checks and --help follow from that. Whatever finds a mistake ends the process with EXIT_USAGE.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* What --help prints around the options. */
struct usage {
    const char *command; /* "pagecast get" */
    const char *synopsis;
    const char *description;
    const char *examples;
};

struct option_spec;
typedef void option_reader(const struct option_spec *option, const char *text);

/*
 * A row gives the first three members, one of the types below, and what else it needs. A row
 * without a type is only a line of --help, and a heading if it has no name. {0} ends the table.
 */
struct option_spec {
    const char *name;  /* "--output" */
    const char *value; /* "FILE"; NULL if it takes none */
    const char *help;  /* NULL keeps it out of --help */

    option_reader *read;
    void *target;
    double least, most;
    const char *const *words; /* ended by NULL */
    unsigned *count;          /* of an array's numbers */
    unsigned capacity;
    enum {
        OPTION_BOOL,
        OPTION_UINT32,
        OPTION_UINT64,
        OPTION_DOUBLE
    } storage;

    const char *preset;   /* the value if it is not given */
    const char *needs;    /* the name of an option that must be given too */
    const char *excludes; /* or must not */
    char letter;          /* of its short form */
    bool allows_zero;     /* of a duration */
    bool repeats;         /* each use adds to the earlier ones, rather than replace them */
    bool takes_operands;  /* as more values, which is how a shell's glob gives them */

    unsigned uses; /* set by the parser */
};

struct option_enum_list {
    unsigned count;
    unsigned values[16]; /* in the order given, and each once */
};

option_reader option_read_flag, option_read_text, option_read_count, option_read_number,
    option_read_numbers, option_read_duration, option_read_size, option_read_enum,
    option_read_enum_list;

/* clang-format off */
#define OPTION_CUSTOM(reader, to) .read = (reader), .target = (to)
#define OPTION_SCALAR(reader, to) OPTION_CUSTOM(reader, to), .storage = _Generic(*(to), \
    bool: OPTION_BOOL, uint32_t: OPTION_UINT32, uint64_t: OPTION_UINT64, double: OPTION_DOUBLE)

/* The types. Each stores through the pointer `to`. */
#define OPTION_FLAG(to) OPTION_CUSTOM(option_read_flag, (bool *){(to)})
#define OPTION_TEXT(to) OPTION_CUSTOM(option_read_text, (const char **){(to)})
#define OPTION_COUNT(to, low, high) \
    OPTION_SCALAR(option_read_count, to), .least = (low), .most = (double)(high)
#define OPTION_NUMBER(to, low, high) \
    OPTION_SCALAR(option_read_number, to), .least = (low), .most = (high)
#define OPTION_NUMBERS(array, length, low, high) \
    OPTION_CUSTOM(option_read_numbers, (double *){(array)}), .count = (length), \
    .capacity = sizeof(array) / sizeof(double), .least = (low), .most = (high)
#define OPTION_DURATION(to) OPTION_SCALAR(option_read_duration, to) /* a bare number is seconds */
#define OPTION_SIZE(to) OPTION_SCALAR(option_read_size, to)
#define OPTION_ENUM(to, names) OPTION_SCALAR(option_read_enum, to), .words = (names)
#define OPTION_ENUM_LIST(to, names) /* words with commas between; "all" stands for every one */ \
    OPTION_CUSTOM(option_read_enum_list, (struct option_enum_list *){(to)}), .words = (names), \
    .repeats = true
/* clang-format on */

/* Reads a command line that has only options. --help and --version end the process. */
void option_parse(const struct usage *usage, struct option_spec *options, char **argv);

/* The same for one with operands, which it returns, ended by NULL. */
char **option_parse_operands(const struct usage *usage, struct option_spec *options, char **argv);
void option_refuse_operands(const struct usage *usage, char **operands);

/* How often the option of this name, which must be in the table, was given. */
unsigned option_uses(const struct option_spec *options, const char *name);

_Noreturn void option_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* The same, and points to --help. */
_Noreturn void option_fail_usage(const struct usage *usage, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* For the parts of a custom value. `name` goes in front of an error message. */
double option_number(const char *name, const char *text, double least, double most);
uint64_t option_count(const char *name, const char *text, uint64_t least, uint64_t most);
unsigned option_enum(const char *name, const char *text, const char *const *words);

bool option_enum_has(const struct option_enum_list *list, unsigned value);
