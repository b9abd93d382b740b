#include "choice_list.h"

#include "choice.h"

#include <string.h>

uint64_t choice_list_read(const char *flag, char *list, const char *const *names)
{
    uint64_t chosen = 0;
    if (strcmp(list, "all") == 0)
        for (unsigned i = 0; names[i]; i++)
            chosen |= UINT64_C(1) << i;
    else
        while (list)
            chosen |= UINT64_C(1) << choice_read(flag, strsep(&list, ","), names);
    return chosen;
}
