#include "choice.h"

#include "cli.h"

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
