#include "tools/common/option_enum.h"

#include "tools/common/cli.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

unsigned option_enum_read(const char *flag, const char *word, const char *const *names)
{
    char list[256] = "";
    for (unsigned i = 0; names[i]; i++) {
        if (strcmp(word, names[i]) == 0)
            return i;
        snprintf(list + strlen(list), sizeof list - strlen(list), i ? ", %s" : "%s", names[i]);
    }
    exit(cli_fail(EXIT_USAGE, "%s: \"%s\" is not one of %s", flag, word, list));
}

bool option_enum_has(const struct option_enum_list *list, unsigned place)
{
    for (unsigned i = 0; i < list->count; i++)
        if (list->places[i] == place)
            return true;
    return false;
}

static void add(struct option_enum_list *list, unsigned place)
{
    assert(place < CHOICE_MAX);
    if (!option_enum_has(list, place))
        list->places[list->count++] = place;
}

static void add_all(struct option_enum_list *list, const char *const *names)
{
    for (unsigned place = 0; names[place]; place++)
        add(list, place);
}

void option_enum_read_list(struct option_enum_list *list, const char *flag, char *text,
                           const char *const *names)
{
    while (text) {
        const char *word = strsep(&text, ",");
        word += strspn(word, " ");
        if (strcmp(word, "all") == 0)
            add_all(list, names);
        else
            add(list, option_enum_read(flag, word, names));
    }
}

struct option_enum_list option_enum_all(const char *const *names)
{
    struct option_enum_list list = {0};
    add_all(&list, names);
    return list;
}
