/* Options whose value is one of a few words, or a list of them. */
#pragma once

#include <stdbool.h>

enum {
    CHOICE_MAX = 16 /* names that a list can be drawn from */
};

struct choice_list {
    unsigned count;
    unsigned places[CHOICE_MAX]; /* among the names; in the order given, and each once */
};

/* The place of `word` in `names`, which end with NULL. Or else ends the process with EXIT_USAGE. */
unsigned choice_read(const char *flag, const char *word, const char *const *names);

/* Adds the words of `text`, which it cuts up at its commas. "all" stands for every name. */
void choice_read_list(struct choice_list *list, const char *flag, char *text,
                      const char *const *names);

/* The list of all `names`. */
struct choice_list choice_all(const char *const *names);

bool choice_has(const struct choice_list *list, unsigned place);
