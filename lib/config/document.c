#include "config/document.h"

#include "config/config.h"
#include "os/file.h"
#include "util/text.h"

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
static const char *preprocess(const char *text, char *out)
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

/* Whether a later line of a comment opens one, whose end then ended this one. */
static bool has_inner_comment(const char *comment, size_t length)
{
    for (size_t i = strcspn(comment, "\n"); i + 3 < length; i++)
        if (isspace((unsigned char)comment[i]) && strncmp(comment + i + 1, "/*", 2) == 0)
            return true;
    return false;
}

/* Returns the line of the first comment or string that lacks its end, or 0. */
static int find_unclosed(const char *text, struct error *unclosed)
{
    size_t length;
    for (const char *at = text; *at; at += length) {
        length = comment_length(at);
        if (length == 0)
            length = token_length(at);
        bool is_block = strncmp(at, "/*", 2) == 0;
        if (*at == '"' && memchr(at, '\n', length))
            error_set(unclosed, "a string is not closed on its line; a \" is missing or too many");
        else if (is_block && !strstr(at + 2, "*/"))
            error_set(unclosed,
                      "a comment is not closed with */, so the rest of the file is ignored");
        else if (is_block && has_inner_comment(at, length))
            error_set(unclosed,
                      "a comment is not closed before the next, so all up to line %d is ignored",
                      line_of(text, at + length));
        else
            continue;
        return line_of(text, at);
    }
    return 0;
}

static bool explain_syntax_error(const config_t *document, const char *text, struct error *error)
{
    for (int line = 1; line < config_error_line(document) && strchr(text, '\n'); line++)
        text = strchr(text, '\n') + 1;
    if (!*text)
        return error_set(error, "the file ends too soon: a closing }, ) or ] is missing");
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

static bool parse(config_t *document, const char *text, const char *path, struct error *unclosed,
                  struct error *error)
{
    char *preprocessed = malloc(2 * strlen(text) + 1);
    if (!preprocessed)
        return error_set(error, "out of memory");
    const char *include = preprocess(text, preprocessed);
    bool parsed = !include && config_read_string(document, preprocessed);
    free(preprocessed);
    struct error cause;
    int cause_line = find_unclosed(text, &cause);
    if (cause_line > 0)
        error_prefix(&cause, "%s:%d: ", path, cause_line);
    if (parsed) {
        if (cause_line > 0)
            *unclosed = cause;
        return true;
    }
    int line = include ? line_of(text, include) : config_error_line(document);
    if (cause_line > 0 && cause_line <= line)
        return error_set(error, "%s", cause.text);
    if (include)
        error_set(error, "@include is not supported; keep all settings in this file");
    else
        explain_syntax_error(document, text, error);
    return error_prefix(error, "%s:%d: ", path, line);
}

bool document_read(config_t *document, const char *path, struct error *unclosed,
                   struct error *error)
{
    size_t size;
    char *bytes = file_load(AT_FDCWD, path, CONFIG_FILE_MAX, &size, error);
    if (!bytes)
        return false;
    char *text = text_decode(bytes, size, error);
    free(bytes);
    if (!text)
        return error_prefix(error, "%s: ", path);
    bool parsed = parse(document, text, path, unclosed, error);
    free(text);
    return parsed;
}
