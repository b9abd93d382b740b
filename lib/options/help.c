#include "options/options.h"

#include <stdio.h>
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

void option_print_help(const struct usage *usage, const struct option_spec *options)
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
