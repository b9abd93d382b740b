/* The settings that a running daemon cannot change. */
#include "config/settings.h"

#include <stdio.h>
#include <string.h>

static size_t field_size(const struct setting *setting)
{
    if (setting->most_items > 0)
        return sizeof(struct setting_list);
    switch (setting->type) {
    case SETTING_PATH:
        return sizeof(char *);
    case SETTING_COUNT:
        return sizeof(unsigned);
    case SETTING_LISTENER:
        return sizeof(struct address);
    default:
        return sizeof(double);
    }
}

/* No such setting is a list of groups, so only a path holds a pointer. */
static bool is_same(const struct setting *setting, const void *a, const void *b)
{
    if (setting->most_items > 0) {
        struct setting_list left = setting_list_at(a);
        struct setting_list right = setting_list_at(b);
        return left.count == right.count &&
               memcmp(left.items, right.items, left.count * setting->item_size) == 0;
    }
    if (setting->type != SETTING_PATH)
        return memcmp(a, b, field_size(setting)) == 0;
    const char *left = *(char *const *)a;
    const char *right = *(char *const *)b;
    return left && right ? strcmp(left, right) == 0 : left == right;
}

void config_keep_fixed(struct config *fresh, struct config *running, struct error *changed)
{
    *changed->text = '\0';
    for (const struct setting *setting = settings; setting->key; setting++) {
        char *wanted = (char *)fresh + setting->offset;
        char *kept = (char *)running + setting->offset;
        if (!setting->needs_restart || is_same(setting, wanted, kept))
            continue;
        size_t used = strlen(changed->text);
        snprintf(changed->text + used, sizeof changed->text - used, "%s%s", used ? ", " : "",
                 setting->key);
        for (size_t i = 0; i < field_size(setting); i++) {
            char byte = wanted[i];
            wanted[i] = kept[i];
            kept[i] = byte;
        }
    }
}
