#include "options/options.h"
#include "os/log.h"
#include "util/error.h"
#include "util/exit_code.h"

#include <assert.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    HELP_COLUMN = 26,
    LINE_WIDTH = 90,
};

/* Keeps `text` in one piece. Returns the column after it. */
static int print_piece(int column, const char *text, int length)
{
    if (column >= HELP_COLUMN && column + 1 + length > LINE_WIDTH) {
        putchar('\n');
        column = 0;
    }
    return column +
           printf("%*s%.*s", column < HELP_COLUMN ? HELP_COLUMN - column : 1, "", length, text);
}

static void print_option(const struct option_spec *option)
{
    int column = option->letter ? printf("  -%c, ", option->letter) : printf("      ");
    column += printf(option->value ? "%s %s" : "%s", option->name, option->value);
    if (column > HELP_COLUMN - 2)
        column = LINE_WIDTH; /* the help starts on the next line */
    for (const char *rest = option->help; *rest; rest += strspn(rest, " ")) {
        int length = (int)strcspn(rest, " ");
        column = print_piece(column, rest, length);
        rest += length;
    }
    char text[LINE_WIDTH];
    for (const char *const *word = option->words; word && *word; word++)
        column = print_piece(column, text, sprintf(text, "%s%s", *word, word[1] ? "," : ""));
    if (option->preset)
        print_piece(column, text, sprintf(text, "(default: %s)", option->preset));
    putchar('\n');
}

static void print_help(const struct usage *usage, const struct option_spec *options)
{
    printf("Usage: %s %s\n%s\n\n", usage->command, usage->synopsis, usage->description);
    for (; options->name || options->help; options++) {
        if (!options->name)
            puts(options->help);
        else if (options->help)
            print_option(options);
    }
    printf("\nExample%s:\n", strchr(usage->examples, '\n') ? "s" : "");
    char *rest = strdupa(usage->examples);
    while (rest)
        printf("  %s %s\n", usage->command, strsep(&rest, "\n"));
}

enum {
    OPTIONS_MAX = 48,
    FIRST_ROW = 256 /* getopt_long() reports an option without a letter as this plus its row */
};

struct getopt_tables {
    char letters[2 * OPTIONS_MAX];
    struct option names[OPTIONS_MAX];
};

void option_fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    log_vmessage(LOG_ERR, format, arguments);
    va_end(arguments);
    exit(EXIT_USAGE);
}

void option_fail_usage(const struct usage *usage, const char *format, ...)
{
    struct error error;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error.text, sizeof error.text, format, arguments);
    va_end(arguments);
    option_fail("%s; see `%s --help`", error.text, usage->command);
}

unsigned option_uses(const struct option_spec *options, const char *name)
{
    for (; options->name || options->help; options++)
        if (options->name && strcmp(options->name, name) == 0)
            return options->uses;
    abort();
}

static struct getopt_tables make_getopt_tables(const struct option_spec *options)
{
    struct getopt_tables tables = {
        ":hV", {{"help", no_argument, NULL, 'h'}, {"version", no_argument, NULL, 'V'}}};
    size_t count = 2;
    for (int row = 0; options[row].name || options[row].help; row++) {
        const struct option_spec *option = &options[row];
        if (!option->read)
            continue;
        assert(count < OPTIONS_MAX - 1);
        tables.names[count++] =
            (struct option){option->name + 2, option->value ? required_argument : no_argument, NULL,
                            option->letter ? option->letter : FIRST_ROW + row};
        if (option->letter)
            sprintf(strchr(tables.letters, '\0'), "%c%s", option->letter, option->value ? ":" : "");
    }
    return tables;
}

/* NULL after the last. */
static struct option_spec *next_option(const struct usage *usage, struct option_spec *options,
                                       const struct getopt_tables *tables, int argc, char **argv)
{
    int found = getopt_long(argc, argv, tables->letters, tables->names, NULL);
    switch (found) {
    case -1:
        return NULL;
    case 'h':
        print_help(usage, options);
        exit(EXIT_DONE);
    case 'V':
        printf("%.*s %s\n", (int)strcspn(usage->command, " "), usage->command, PACKAGE_VERSION);
        exit(EXIT_DONE);
    case ':':
        option_fail_usage(usage, "%s needs a value", argv[optind - 1]);
    case '?':
        if (optopt > 0 && optopt < FIRST_ROW)
            option_fail_usage(usage, "unknown option -%c", optopt);
        option_fail_usage(usage, "unknown option %s", argv[optind - 1]);
    default:
        if (found >= FIRST_ROW)
            return &options[found - FIRST_ROW];
        while (options->letter != found)
            options++;
        return options;
    }
}

char **option_parse_operands(const struct usage *usage, struct option_spec *options, char **argv)
{
    int argc = 0;
    while (argv[argc])
        argc++;
    struct getopt_tables tables = make_getopt_tables(options);
    struct option_spec *option;
    while ((option = next_option(usage, options, &tables, argc, argv))) {
        if (option->uses++ > 0 && option->value && !option->repeats)
            log_message(LOG_WARNING,
                        "%s is given more than once; \"%s\" replaces the earlier value",
                        option->name, optarg);
        option->read(option, optarg);
    }

    char **operands = argv + optind;
    for (option = options; option->name || option->help; option++) {
        if (option->uses == 0) {
            if (option->preset)
                option->read(option, option->preset);
            continue;
        }
        if (option->needs && option_uses(options, option->needs) == 0)
            option_fail("%s needs %s", option->name, option->needs);
        if (option->excludes && option_uses(options, option->excludes) > 0)
            option_fail("%s does not go with %s", option->name, option->excludes);
        while (option->takes_operands && *operands)
            option->read(option, *operands++);
    }
    return operands;
}

void option_refuse_operands(const struct usage *usage, char **operands)
{
    if (*operands)
        option_fail_usage(usage, "unexpected argument \"%s\"", *operands);
}

void option_parse(const struct usage *usage, struct option_spec *options, char **argv)
{
    option_refuse_operands(usage, option_parse_operands(usage, options, argv));
}
