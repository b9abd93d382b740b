#include "cli.h"
#include "cmd_cycle.h"
#include "os/file.h"
#include "os/units.h"
#include "schedule/cycle.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

static const size_t longest_file = 16 << 20;

static bool parse_number(const char *text, double *number)
{
    return units_parse_number(text, number) && *number >= 1e-9 && *number <= 1e9;
}

static bool parse_item(const struct cycle_options *options, char *word,
                       struct cycle_trial_page *item)
{
    item->weight = 1;
    if (options->servers)
        return parse_number(word, &item->measure);
    char *colon = strchr(word, ':');
    if (!colon)
        return false;
    *colon = '\0';
    bool parsed = parse_number(word, &item->weight) && parse_number(colon + 1, &item->measure);
    *colon = ':';
    return parsed;
}

static bool parse_list(struct cycle_options *options, char *list, struct error *error)
{
    const char *form = options->method == METHOD_CAROUSEL ? "WEIGHT:SIZE" : "WEIGHT:CHANGES";
    while (list) {
        char *word = strsep(&list, ", \t\r\n");
        if (!*word)
            continue;
        if (options->count == CYCLE_MAX_ITEMS)
            return error_set(error, "there are more than %d", CYCLE_MAX_ITEMS);
        if (!parse_item(options, word, &options->items[options->count++]))
            return error_set(error, "item %u, \"%.40s\", is not %s, from 1e-9 to 1e9",
                             options->count, word, options->servers ? "a rate" : form);
    }
    return options->count > 0 || error_set(error, "the list is empty");
}

void cmd_cycle_read_items(struct cycle_options *options, char *list)
{
    struct error error;
    size_t size;
    char *loaded = NULL;
    if (*list == '@')
        list = loaded = file_load(AT_FDCWD, list + 1, longest_file, &size, &error);
    bool parsed = list && parse_list(options, list, &error);
    free(loaded);
    if (parsed)
        return;
    free(options->items);
    exit(cli_fail(EXIT_USAGE, "%s: %s", options->servers ? "--servers" : "--pages", error.text));
}
