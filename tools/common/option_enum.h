/* Options whose value is one of a few words, or a list of them. */
#pragma once

#include <stdbool.h>

enum {
    CHOICE_MAX = 16 /* names that a list can be drawn from */
};

struct option_enum_list {
    unsigned count;
    unsigned places[CHOICE_MAX]; /* among the names; in the order given, and each once */
};

/* The place of `word` in `names`, which end with NULL. Or else ends the process with EXIT_USAGE. */
unsigned option_enum_read(const char *flag, const char *word, const char *const *names);

/* Adds the words of `text`, which it cuts up at its commas. "all" stands for every name. */
void option_enum_read_list(struct option_enum_list *list, const char *flag, char *text,
                           const char *const *names);

/* The list of all `names`. */
struct option_enum_list option_enum_all(const char *const *names);

bool option_enum_has(const struct option_enum_list *list, unsigned place);
