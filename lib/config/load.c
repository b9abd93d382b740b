/* Fills a struct config from a document, by the table of settings. */
#include "config/check.h"
#include "config/document.h"
#include "config/suggest.h"
#include "config/value.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    KEY_SIZE = 256
};

struct loader {
    struct config *config;
    struct error *error;
};

/* Such as "downlink.channels.rate"; a list's items have no name of their own. */
static void full_key(const config_setting_t *node, char key[KEY_SIZE])
{
    *key = '\0';
    for (; node; node = config_setting_parent(node)) {
        if (!config_setting_name(node))
            continue;
        char inner[KEY_SIZE];
        memcpy(inner, key, KEY_SIZE);
        snprintf(key, KEY_SIZE, "%.60s%s%.190s", config_setting_name(node), *inner ? "." : "",
                 inner);
    }
}

static bool locate_error(const struct loader *loader, const config_setting_t *node)
{
    char key[KEY_SIZE];
    full_key(node, key);
    return error_prefix(loader->error, "%s:%u: %s: ", loader->config->file,
                        config_setting_source_line(node), key);
}

/* Every scalar is read as text, so that 5, 5.0 and "5" are the same. */
static char *scalar_text(const config_setting_t *node)
{
    char number[32];
    switch (config_setting_type(node)) {
    case CONFIG_TYPE_BOOL:
        return strdup(config_setting_get_bool(node) ? "true" : "false");
    case CONFIG_TYPE_FLOAT:
        snprintf(number, sizeof number, "%.15g", config_setting_get_float(node));
        return strdup(number);
    case CONFIG_TYPE_STRING:
        break;
    default:
        snprintf(number, sizeof number, "%lld", config_setting_get_int64(node));
        return strdup(number);
    }
    const char *text = config_setting_get_string(node);
    while (isspace((unsigned char)*text))
        text++;
    size_t length = strlen(text);
    while (length > 0 && isspace((unsigned char)text[length - 1]))
        length--;
    return strndup(text, length);
}

static bool refuse_unknown(const struct loader *loader, const config_setting_t *node)
{
    char key[KEY_SIZE];
    full_key(node, key);
    suggest_key(key, loader->error);
    return locate_error(loader, node);
}

/* NOLINTBEGIN(misc-no-recursion): as deep as the tables */

static bool load_setting(const struct loader *loader, const struct setting *setting,
                         const config_setting_t *node, void *field);

static bool load_defaults(const struct loader *loader, const struct setting *table, char *owner)
{
    bool loaded = true;
    for (; loaded && table->key; table++) {
        if (!table->default_value)
            continue;
        char text[KEY_SIZE];
        snprintf(text, sizeof text, "value = %s;", table->default_value);
        config_t document;
        config_init(&document);
        loaded = config_read_string(&document, text)
                     ? load_setting(loader, table, config_lookup(&document, "value"),
                                    owner + table->offset)
                     : error_set(loader->error, "out of memory");
        config_destroy(&document);
    }
    return loaded;
}

static bool load_group(const struct loader *loader, const struct setting *members,
                       const config_setting_t *group, char *item)
{
    *(unsigned *)(void *)item = config_setting_source_line(group);
    if (!load_defaults(loader, members, item))
        return false;
    const config_setting_t *node;
    for (unsigned i = 0; (node = config_setting_get_elem(group, i)); i++) {
        const struct setting *member = settings_find(members, config_setting_name(node));
        if (!member)
            return refuse_unknown(loader, node);
        if (!load_setting(loader, member, node, item + member->offset))
            return false;
    }
    for (const struct setting *member = members; member->key; member++) {
        if (member->required && !config_setting_get_member(group, member->key)) {
            value_describe(member, loader->error);
            error_prefix(loader->error, "\"%s\" is missing; it is ", member->key);
            return locate_error(loader, group);
        }
    }
    return true;
}

static bool load_value(const struct loader *loader, const struct setting *setting,
                       const config_setting_t *node, void *field)
{
    if (setting->members && config_setting_is_group(node))
        return load_group(loader, setting->members, node, field);
    if (!config_setting_is_scalar(node)) {
        value_describe(setting, loader->error);
        error_prefix(loader->error, "this must be ");
        return locate_error(loader, node);
    }
    char *text = scalar_text(node);
    bool parsed = text ? value_parse(setting, text, loader->config->file, field, loader->error)
                       : error_set(loader->error, "out of memory");
    free(text);
    return parsed || locate_error(loader, node);
}

static bool load_setting(const struct loader *loader, const struct setting *setting,
                         const config_setting_t *node, void *field)
{
    if (setting->most_items == 0)
        return load_value(loader, setting, node, field);

    /* A lone item needs no brackets. */
    bool bracketed = config_setting_is_list(node) || config_setting_is_array(node);
    struct setting_list list = {.count = bracketed ? (size_t)config_setting_length(node) : 1};
    if (list.count > setting->most_items) {
        error_set(loader->error, "%zu items are too many; the limit is %zu", list.count,
                  setting->most_items);
        return locate_error(loader, node);
    }
    list.items = calloc(list.count + 1, setting->item_size);
    if (!list.items)
        return error_set(loader->error, "out of memory");
    setting_release(setting, field);
    memcpy(field, &list, sizeof list);
    for (unsigned i = 0; i < list.count; i++)
        if (!load_value(loader, setting, bracketed ? config_setting_get_elem(node, i) : node,
                        list.items + i * setting->item_size))
            return false;
    return true;
}

static bool is_section(const char *key)
{
    size_t length = strlen(key);
    for (const struct setting *setting = settings; setting->key; setting++)
        if (strncmp(setting->key, key, length) == 0 && setting->key[length] == '.')
            return true;
    return false;
}

static bool load_section(const struct loader *loader, const config_setting_t *section);

static bool load_entry(const struct loader *loader, const config_setting_t *node)
{
    char key[KEY_SIZE];
    full_key(node, key);
    const struct setting *setting = settings_find(settings, key);
    if (setting) {
        loader->config->lines[setting - settings] = config_setting_source_line(node);
        return load_setting(loader, setting, node, (char *)loader->config + setting->offset);
    }
    /* A misspelt section shows best by its first key, which then has a near match. */
    bool top_level = !strchr(key, '.');
    if (config_setting_is_group(node) &&
        (is_section(key) || (top_level && config_setting_length(node) > 0)))
        return load_section(loader, node);
    if (!is_section(key))
        return refuse_unknown(loader, node);
    error_set(loader->error, "this must be a group of settings in { }");
    return locate_error(loader, node);
}

static bool load_section(const struct loader *loader, const config_setting_t *section)
{
    const config_setting_t *node;
    for (unsigned i = 0; (node = config_setting_get_elem(section, i)); i++)
        if (!load_entry(loader, node))
            return false;
    return true;
}

/* NOLINTEND(misc-no-recursion) */

static bool load_file(const struct loader *loader, const char *path)
{
    loader->config->file = strdup(path);
    if (!loader->config->file)
        return error_set(loader->error, "out of memory");
    config_t document;
    config_init(&document);
    bool loaded = document_read(&document, path, &loader->config->unclosed, loader->error) &&
                  load_section(loader, config_root_setting(&document));
    config_destroy(&document);
    return loaded;
}

struct config *config_load(const char *path, struct error *error)
{
    struct config *config = calloc(1, sizeof *config);
    if (!config) {
        error_set(error, "out of memory");
        return NULL;
    }
    struct loader loader = {config, error};
    if (load_defaults(&loader, settings, (char *)config) && (!path || load_file(&loader, path)) &&
        check_config(config, error))
        return config;
    if (*config->unclosed.text) { /* the likely cause */
        struct error effect = *error;
        error_set(error, "%.500s; then %.500s", config->unclosed.text, effect.text);
    }
    config_free(config);
    return NULL;
}

void config_free(struct config *config)
{
    if (!config)
        return;
    for (const struct setting *setting = settings; setting->key; setting++)
        setting_release(setting, (char *)config + setting->offset);
    free(config->file);
    free(config);
}
