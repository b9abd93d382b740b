#include "config/document.h"

#include "config/config.h"
#include "os/file.h"
#include "os/text.h"

#include <ctype.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

/* The length of the comment that starts here, or 0. */
static size_t comment_length(const char *text)
{
    if (*text == '#' || strncmp(text, "//", 2) == 0)
        return strcspn(text, "\n");
    if (strncmp(text, "/*", 2) != 0)
        return 0;
    const char *end = strstr(text + 2, "*/");
    return end ? (size_t)(end + 2 - text) : strlen(text);
}

/* The length of a string, a word or a single character. */
static size_t token_length(const char *text)
{
    size_t length = 0;
    if (*text == '"') {
        for (length = 1; text[length] && text[length] != '"'; length++)
            length += text[length] == '\\' && text[length + 1];
        return length + (text[length] == '"');
    }
    while (isalnum((unsigned char)text[length]) || (text[length] && strchr("._", text[length])))
        length++;
    return length > 0 ? length : 1;
}

/* libconfig 1.5 silently wraps integers past 32 bits, but reads them well as floats. */
static bool is_long_integer(const char *token, size_t length)
{
    return length >= 10 && strspn(token, "0123456789") == length;
}

/*
 * Copies the text, without what trips libconfig: commas that end a list, no-break spaces and long
 * integers. `out` has room for twice the text. Returns where it met an @include, or NULL.
 */
static const char *tidy(const char *text, char *out)
{
    char *comma = NULL;
    while (*text) {
        if (strncmp(text, "\u00A0", 2) == 0) {
            *out++ = ' ';
            text += 2;
            continue;
        }
        if (*text == '@')
            return text;
        size_t length = comment_length(text);
        if (length == 0 && !isspace((unsigned char)*text)) {
            if (comma && (*text == ')' || *text == ']'))
                *comma = ' ';
            comma = *text == ',' ? out : NULL;
        }
        if (length == 0)
            length = token_length(text);
        out = mempcpy(out, text, length);
        if (is_long_integer(text, length))
            out = stpcpy(out, ".0");
        text += length;
    }
    *out = '\0';
    return NULL;
}

static int line_of(const char *text, const char *place)
{
    int line = 1;
    for (; text < place; text++)
        line += *text == '\n';
    return line;
}

static bool explain_syntax_error(const config_t *document, const char *text, struct error *error)
{
    for (int line = 1; line < config_error_line(document) && strchr(text, '\n'); line++)
        text = strchr(text, '\n') + 1;
    if (!*text)
        return error_set(error, "the file ends too soon: a closing quote, }, ) or ] is missing");
    text += strspn(text, " \t");
    if (strstr(config_error_text(document), "duplicate"))
        return error_set(
            error,
            "`%.*s` repeats a key or a group; write each once, with all of a group's keys in it",
            (int)strcspn(text, "\n"), text);
    size_t word = strspn(text, "abcdefghijklmnopqrstuvwxyz_");
    if (word > 0 && text[word] == '.')
        return error_set(error,
                         "`%.*s`: a key has no dots, but stands in its group: %.*s = { ... };",
                         (int)strcspn(text, "\n"), text, (int)word, text);
    return error_set(error,
                     "%s at or before `%.*s`; settings read key = \"value\"; with plain double "
                     "quotes, groups stand in { } and lists of groups in ( )",
                     config_error_text(document), (int)strcspn(text, "\n"), text);
}

static bool parse(config_t *document, const char *text, const char *path, struct error *error)
{
    char *tidied = malloc(2 * strlen(text) + 1);
    if (!tidied)
        return error_set(error, "out of memory");
    const char *include = tidy(text, tidied);
    bool parsed = !include && config_read_string(document, tidied);
    free(tidied);
    if (include)
        return error_set(error, "%s:%d: @include is not supported; keep all settings in this file",
                         path, line_of(text, include));
    if (parsed)
        return true;
    explain_syntax_error(document, text, error);
    return error_prefix(error, "%s:%d: ", path, config_error_line(document));
}

bool document_read(config_t *document, const char *path, struct error *error)
{
    size_t size;
    char *bytes = file_load(AT_FDCWD, path, CONFIG_FILE_MAX, &size, error);
    if (!bytes)
        return false;
    char *text = text_decode(bytes, size, error);
    free(bytes);
    if (!text)
        return error_prefix(error, "%s: ", path);
    bool parsed = parse(document, text, path, error);
    free(text);
    return parsed;
}
