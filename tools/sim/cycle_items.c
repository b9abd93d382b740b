#include "cycle/solve/cycle.h"
#include "os/file.h"
#include "tools/sim/cycle.h"
#include "util/text.h"
#include "util/units.h"

#include <ctype.h>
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

/* A spreadsheet's column with decimal commas would otherwise pass for twice as many items. */
static bool has_ambiguous_comma(const char *text)
{
    text += strspn(text, " \t\n");
    const char *rest = text + strcspn(text, "\n");
    if (!rest[strspn(rest, " \t\n")])
        return false;
    for (const char *at = text + 1; (at = strchr(at, ',')); at++)
        if (isdigit((unsigned char)at[-1]) && isdigit((unsigned char)at[1]))
            return true;
    return false;
}

static char *load_list(const char *path, struct error *error)
{
    size_t size;
    char *bytes = file_load(AT_FDCWD, path, longest_file, &size, error);
    char *text = bytes ? text_decode(bytes, size, error) : NULL;
    free(bytes);
    if (!text || !has_ambiguous_comma(text))
        return text;
    free(text);
    error_set(error,
              "%s: a comma between digits could mark decimals; write those with a point, and put a "
              "space or a new line between items",
              path);
    return NULL;
}

void cycle_read_items(struct cycle_options *options, const char *text)
{
    struct error error;
    char *loaded = *text == '@' ? load_list(text + 1, &error) : NULL;
    char *list = *text == '@' ? loaded : strdupa(text);
    bool parsed = list && parse_list(options, list, &error);
    free(loaded);
    if (parsed)
        return;
    free(options->items);
    option_fail("%s: %s", options->servers ? "--servers" : "--pages", error.text);
}
