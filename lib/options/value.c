#include "options/options.h"

#include "util/span.h"
#include "util/units.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>

double option_number(const char *name, const char *text, double least, double most)
{
    double number;
    if (!units_parse_number(text, &number) || number < least || number > most)
        option_fail("%s: \"%s\" is not a number from %.10g to %.10g", name, text, least, most);
    return number;
}

uint64_t option_count(const char *name, const char *text, uint64_t least, uint64_t most)
{
    uint64_t count;
    if (!span_number(span_of(text), most, &count) || count < least)
        option_fail("%s: \"%s\" is not a whole number from %" PRIu64 " to %" PRIu64, name, text,
                    least, most);
    return count;
}

unsigned option_enum(const char *name, const char *text, const char *const *words)
{
    char list[256] = "";
    for (unsigned i = 0; words[i]; i++) {
        if (strcmp(text, words[i]) == 0)
            return i;
        snprintf(list + strlen(list), sizeof list - strlen(list), i ? ", %s" : "%s", words[i]);
    }
    option_fail("%s: \"%s\" is not one of %s", name, text, list);
}

static void store_integer(const struct option_spec *option, uint64_t value)
{
    if (option->storage == OPTION_BOOL)
        *(bool *)option->target = value;
    else if (option->storage == OPTION_UINT32)
        *(uint32_t *)option->target = (uint32_t)value;
    else if (option->storage == OPTION_UINT64)
        *(uint64_t *)option->target = value;
    else
        *(double *)option->target = (double)value;
}

static void store_real(const struct option_spec *option, double value)
{
    if (option->storage == OPTION_DOUBLE)
        *(double *)option->target = value;
    else
        store_integer(option, (uint64_t)value);
}

void option_read_flag(const struct option_spec *option, const char *text)
{
    (void)text;
    *(bool *)option->target = true;
}

void option_read_text(const struct option_spec *option, const char *text)
{
    *(const char **)option->target = text;
}

void option_read_count(const struct option_spec *option, const char *text)
{
    uint64_t most = option->most < 0x1p64 ? (uint64_t)option->most : UINT64_MAX;
    store_integer(option, option_count(option->name, text, (uint64_t)option->least, most));
}

void option_read_number(const struct option_spec *option, const char *text)
{
    store_real(option, option_number(option->name, text, option->least, option->most));
}

void option_read_numbers(const struct option_spec *option, const char *text)
{
    double *numbers = option->target;
    char *rest = strdupa(text);
    for (*option->count = 0; rest; ++*option->count) {
        if (*option->count == option->capacity)
            option_fail("%s takes at most %u values", option->name, option->capacity);
        numbers[*option->count] =
            option_number(option->name, strsep(&rest, ","), option->least, option->most);
    }
}

void option_read_duration(const struct option_spec *option, const char *text)
{
    double seconds;
    if (!(units_parse_duration(text, &seconds) || units_parse_number(text, &seconds)) ||
        seconds > 1e9 || (seconds == 0 && !option->allows_zero))
        option_fail("%s: \"%s\" is not a duration such as 500ms, 30s or 2min", option->name, text);
    store_real(option, seconds);
}

void option_read_size(const struct option_spec *option, const char *text)
{
    double bytes;
    if (!units_parse_size(text, &bytes) || bytes < 1 || bytes > 0x1p60)
        option_fail("%s: \"%s\" is not a size such as 1400, 64kB or 2GiB", option->name, text);
    store_real(option, bytes);
}

void option_read_enum(const struct option_spec *option, const char *text)
{
    store_integer(option, option_enum(option->name, text, option->words));
}

bool option_enum_has(const struct option_enum_list *list, unsigned value)
{
    for (unsigned i = 0; i < list->count; i++)
        if (list->values[i] == value)
            return true;
    return false;
}

static void add_to_list(struct option_enum_list *list, unsigned value)
{
    assert(value < sizeof list->values / sizeof *list->values);
    if (!option_enum_has(list, value))
        list->values[list->count++] = value;
}

void option_read_enum_list(const struct option_spec *option, const char *text)
{
    char *rest = strdupa(text);
    while (rest) {
        const char *word = strsep(&rest, ",");
        word += strspn(word, " ");
        if (strcmp(word, "all") == 0)
            for (unsigned value = 0; option->words[value]; value++)
                add_to_list(option->target, value);
        else
            add_to_list(option->target, option_enum(option->name, word, option->words));
    }
}
