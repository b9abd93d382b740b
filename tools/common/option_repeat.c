#include "tools/common/option_repeat.h"

#include "os/log.h"

#include <assert.h>
#include <string.h>

static bool is_list(const struct option_repeat *repeat, const char *name)
{
    for (const char *const *list = repeat->lists; *list; list++)
        if (strcmp(*list, name) == 0)
            return true;
    return false;
}

int option_repeat_next(struct option_repeat *repeat, int argc, char **argv,
                       const struct option *options, const char *help)
{
    int found = cli_next_option(argc, argv, options, help);
    for (unsigned place = 0; options[place].name; place++) {
        const struct option *option = &options[place];
        if (option->val != found || option->has_arg == no_argument)
            continue;
        assert(place < 64);
        if ((repeat->given >> place & 1) && !is_list(repeat, option->name))
            log_message(LOG_WARNING,
                        "--%s is given more than once; \"%s\" replaces the earlier value",
                        option->name, optarg);
        repeat->given |= UINT64_C(1) << place;
    }
    return found;
}
