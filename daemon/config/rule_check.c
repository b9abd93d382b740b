#include "daemon/config/rule_check.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>

#define WILDCARDS "*?[\\"

static const char *relative(const char *text)
{
    return text + (*text == '/');
}

/* Where a pattern's next character or bracket expression starts. */
static const char *next_in_pattern(const char *at)
{
    const char *members = at + 1 + (*at == '[' && (at[1] == '!' || at[1] == '^'));
    const char *end = *at == '[' && *members ? strchr(members + 1, ']') : NULL;
    return end ? end + 1 : at + 1;
}

static bool check_parts(const char *text, bool is_pattern, struct error *error)
{
    if (strstr(text, "://"))
        return error_set(error, "it must be a page's name, without scheme and host");
    bool part_starts = true;
    for (const char *at = text; *at; at = is_pattern ? next_in_pattern(at) : at + 1) {
        if (part_starts && strncmp(at, "./", 2) == 0)
            return error_set(error, "names start from the root, so leave out the \"./\"");
        if (part_starts && (*at == '.' || (is_pattern && (strncmp(at, "\\.", 2) == 0 ||
                                                          strncmp(at, "[.]", 3) == 0))))
            return error_set(error, "no part of a page's name starts with a dot%s",
                             strstr(at, ".*") ? ", and this is no regular expression" : "");
        if (part_starts && *at == '/')
            return error_set(error, "no name has two slashes in a row");
        part_starts = *at == '/';
    }
    return true;
}

/* What other kinds of pattern have. A name could hold these characters, but hardly does. */
static bool check_syntax(const char *pattern, struct error *error)
{
    const char *brace = strchr(pattern, '{');
    const char *comma = brace ? strchr(brace, ',') : NULL;
    const char *last = pattern + strlen(pattern) - 1;
    if ((comma && strchr(comma, '}')) || strchr(pattern, '|'))
        return error_set(error, "a pattern has no alternatives, so write a rule for each");
    if (*pattern == '^' || *last == '$')
        return error_set(error, "this is a shell pattern, not a regular expression");
    if (*last == '\\' && (last == pattern || last[-1] != '\\'))
        return error_set(error, "it ends in a backslash");
    return true;
}

/* The type of what the first `length` bytes of a name are in the root; 0 if nothing. */
static mode_t type_in_root(const char *root, const char *name, size_t length)
{
    char path[PATH_MAX];
    struct stat status;
    bool found = snprintf(path, sizeof path, "%s/%.*s", root, (int)length, name) < PATH_MAX &&
                 lstat(path, &status) == 0;
    return found ? status.st_mode & S_IFMT : 0;
}

static bool check_not_absolute(const char *root, const char *match, struct error *error)
{
    char real[PATH_MAX];
    const char *spellings[] = {root, realpath(root, real)};
    for (size_t i = 0; i < 2 && spellings[i]; i++) {
        size_t length = strlen(spellings[i]);
        while (length > 0 && spellings[i][length - 1] == '/')
            length--;
        if (length > 0 && *match == '/' && strncmp(match, spellings[i], length) == 0 &&
            match[length] == '/' && !type_in_root(root, match, length))
            return error_set(error, "names start from the root, so write \"%s\"",
                             match + length + 1);
    }
    return true;
}

static bool check_links(const char *root, const char *pattern, struct error *error)
{
    size_t fixed = strcspn(pattern, WILDCARDS);
    for (size_t end = 1; end <= fixed && end < PATH_MAX; end++)
        if ((pattern[end] == '/' || !pattern[end]) && type_in_root(root, pattern, end) == S_IFLNK)
            return error_set(error, "%.*s is a symbolic link, and none is followed", (int)end,
                             pattern);
    return true;
}

static bool may_be_mirrored(const struct config *config, const char *pattern)
{
    size_t fixed = strcspn(pattern, WILDCARDS);
    for (size_t i = 0; config->origins.mirrors.count > 0 && i < config->origins.collections.count;
         i++) {
        const char *prefix = relative(config->origins.collections.items[i].prefix);
        if (strncmp(pattern, prefix,
                    pattern[fixed] ? MIN(fixed, strlen(prefix)) : strlen(prefix)) == 0)
            return true;
    }
    return false;
}

static bool is_directory(const struct config *config, const char *name)
{
    size_t length = strlen(name);
    for (size_t i = 0; i < config->origins.collections.count; i++) {
        const char *prefix = relative(config->origins.collections.items[i].prefix);
        if (strncmp(prefix, name, length) == 0 && prefix[length] == '/')
            return true;
    }
    return config->content.root && type_in_root(config->content.root, name, length) == S_IFDIR;
}

static bool check_match(const struct config *config, const char *match, struct error *error)
{
    const char *root = config->content.root;
    const char *pattern = relative(match);
    if (!check_parts(pattern, true, error) || (root && !check_not_absolute(root, match, error)))
        return false;
    if (!*pattern || pattern[strlen(pattern) - 1] == '/')
        return error_set(error, "no name ends in a slash; for the pages below, write \"%s*\"",
                         match);
    if (!strpbrk(pattern, WILDCARDS) && is_directory(config, pattern))
        return error_set(error, "it is a directory; for the pages below, write \"%s/*\"", match);
    if (!check_syntax(pattern, error))
        return false;
    if (may_be_mirrored(config, pattern))
        return true;
    return root ? check_links(root, pattern, error)
                : error_set(error, "there is no content.root, and no collection has such names");
}

static bool check_prefix(const struct config *config, const char *prefix, struct error *error)
{
    return check_parts(relative(prefix), false, error) &&
           (!*prefix || config->origins.mirrors.count > 0 ||
            error_set(error, "there are no origins.mirrors"));
}

void rule_check(const struct config *config, struct warnings *warnings)
{
    struct error error;
    for (size_t i = 0; i < config->pages.count; i++) {
        const struct page_rule *rule = &config->pages.items[i];
        if (check_match(config, rule->match, &error))
            continue;
        error_prefix(&error, "%s:%u: pages.match: \"%.200s\" matches nothing: ", config->file,
                     rule->line, rule->match);
        warnings_add(warnings, &error);
    }
    for (size_t i = 0; i < config->origins.collections.count; i++) {
        const struct collection_config *collection = &config->origins.collections.items[i];
        if (check_prefix(config, collection->prefix, &error))
            continue;
        error_prefix(&error, "%s:%u: origins.collections.prefix: \"%.200s\" matches nothing: ",
                     config->file, collection->line, collection->prefix);
        warnings_add(warnings, &error);
    }
}
