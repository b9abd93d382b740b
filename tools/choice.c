#include "tools/choice.h"

#include "tools/cli.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

unsigned choice_read(const char *flag, const char *word, const char *const *names)
{
    char list[256] = "";
    for (unsigned i = 0; names[i]; i++) {
        if (strcmp(word, names[i]) == 0)
            return i;
        snprintf(list + strlen(list), sizeof list - strlen(list), i ? ", %s" : "%s", names[i]);
    }
    exit(cli_fail(EXIT_USAGE, "%s: \"%s\" is not one of %s", flag, word, list));
}

bool choice_has(const struct choice_list *list, unsigned place)
{
    for (unsigned i = 0; i < list->count; i++)
        if (list->places[i] == place)
            return true;
    return false;
}

static void add(struct choice_list *list, unsigned place)
{
    assert(place < CHOICE_MAX);
    if (!choice_has(list, place))
        list->places[list->count++] = place;
}

static void add_all(struct choice_list *list, const char *const *names)
{
    for (unsigned place = 0; names[place]; place++)
        add(list, place);
}

void choice_read_list(struct choice_list *list, const char *flag, char *text,
                      const char *const *names)
{
    while (text) {
        const char *word = strsep(&text, ",");
        word += strspn(word, " ");
        if (strcmp(word, "all") == 0)
            add_all(list, names);
        else
            add(list, choice_read(flag, word, names));
    }
}

struct choice_list choice_all(const char *const *names)
{
    struct choice_list list = {0};
    add_all(&list, names);
    return list;
}
