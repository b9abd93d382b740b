#include "wire/media_types.h"

#include "wire/metadata.h"
#include "wire/name.h"

#include <stdlib.h>
#include <sys/param.h>

enum {
    DECLARATION_WITHIN = 1024 /* bytes; the limit that browsers have for a <meta charset> */
};

struct media_types {
    struct media_type {
        const char *extension;
        const char *type;
    } * items;
    size_t count;
    char text[];
};

static int compare_extensions(const void *a, const void *b)
{
    return strcasecmp(((const struct media_type *)a)->extension,
                      ((const struct media_type *)b)->extension);
}

static void add_line(struct media_types *types, char *line)
{
    static const char blanks[] = " \t\r";
    line[strcspn(line, "#")] = '\0';
    char *rest;
    const char *type = strtok_r(line, blanks, &rest);
    if (!type || !strchr(type, '/') || !metadata_set_type(&(struct metadata){0}, span_of(type)))
        return;
    for (const char *extension; (extension = strtok_r(NULL, blanks, &rest));)
        types->items[types->count++] = (struct media_type){extension, type};
}

struct media_types *media_types_new(struct span table)
{
    struct media_types *types = calloc(1, sizeof *types + table.length + 1);
    if (!types)
        return NULL;
    size_t blanks = 0;
    for (size_t i = 0; i < table.length; i++) {
        types->text[i] = table.at[i];
        blanks += span_is_padding(table.at[i]);
    }
    types->items = calloc(blanks + 1, sizeof *types->items);
    if (!types->items) {
        free(types);
        return NULL;
    }
    for (char *rest = types->text, *line; (line = strsep(&rest, "\n"));)
        add_line(types, line);
    qsort(types->items, types->count, sizeof *types->items, compare_extensions);
    return types;
}

void media_types_free(struct media_types *types)
{
    if (types)
        free(types->items);
    free(types);
}

const char *media_types_find(const struct media_types *types, const char *name)
{
    const char *dot = strrchr(name, '.');
    if (!dot)
        return name_media_type(name);
    struct media_type wanted = {.extension = dot + 1};
    const struct media_type *found =
        bsearch(&wanted, types->items, types->count, sizeof *types->items, compare_extensions);
    return found ? found->type : name_media_type(name);
}

/* It goes by the shape of the sequences, which text in no other encoding has. The last may be cut.
 */
static bool is_utf8(struct span text)
{
    unsigned expected = 0;
    for (size_t i = 0; i < text.length; i++) {
        unsigned char byte = (unsigned char)text.at[i];
        if (byte == 0 || byte > 0xF4 || (expected > 0) != ((byte & 0xC0) == 0x80))
            return false;
        expected = expected > 0 ? expected - 1
                                : (unsigned)((byte >= 0xC0) + (byte >= 0xE0) + (byte >= 0xF0));
    }
    return expected == 0 || text.length >= MEDIA_TYPES_SAMPLE;
}

static bool declares_charset(const char *type, struct span start)
{
    const char *word = strcmp(type, "text/html") == 0  ? "charset"
                       : strcmp(type, "text/css") == 0 ? "@charset"
                       : strstr(type, "xml")           ? "encoding"
                                                       : NULL;
    char text[DECLARATION_WITHIN + 1] = "";
    if (start.length > 0)
        memcpy(text, start.at, MIN(start.length, DECLARATION_WITHIN));
    return word && strcasestr(text, word);
}

bool media_types_needs_utf8(const char *type, struct span start)
{
    return strncmp(type, "text/", strlen("text/")) == 0 && is_utf8(start) &&
           !declares_charset(type, start);
}
