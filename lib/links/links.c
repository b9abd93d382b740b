#include "links/formats.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

struct span links_trim(struct span text)
{
    while (text.length > 0 && (unsigned char)*text.at <= ' ')
        text = (struct span){text.at + 1, text.length - 1};
    while (text.length > 0 && (unsigned char)text.at[text.length - 1] <= ' ')
        text.length--;
    return text;
}

bool links_take_prefix(struct span *text, const char *prefix)
{
    size_t length = strlen(prefix);
    if (text->length < length || !span_is_caseless((struct span){text->at, length}, prefix))
        return false;
    *text = (struct span){text->at + length, text->length - length};
    return true;
}

/* As the URL Standard's parser, up to the fragment. Returns false if it is too long. */
static bool escape(struct span reference, char out[URL_SIZE])
{
    size_t length = 0;
    bool in_query = false;
    for (size_t i = 0; i < reference.length && reference.at[i] != '#'; i++) {
        unsigned char byte = (unsigned char)reference.at[i];
        if (length + 3 > URL_MAX)
            return false;
        in_query |= byte == '?';
        if (byte == '\t' || byte == '\n' || byte == '\r')
            continue;
        if (byte <= ' ' || byte >= 0x7F || strchr(in_query ? "\"<>'" : "\"<>^`{}", byte))
            length += (size_t)snprintf(out + length, 4, "%%%02X", byte);
        else
            out[length++] = (char)(byte == '\\' && !in_query ? '/' : byte);
    }
    out[length] = '\0';
    return true;
}

bool links_resolve(const char *base, struct span reference, char key[URL_SIZE])
{
    char escaped[URL_SIZE];
    if (!escape(links_trim(reference), escaped))
        return false;
    if (escaped[strcspn(escaped, ":/?")] == ':')
        return url_normalise(span_of(""), span_of(escaped), key) == URL_OK;
    if (escaped[0] == '/' && escaped[1] == '/') {
        struct span host = {escaped + 2, strcspn(escaped + 2, "/?")};
        const char *path = host.at + host.length;
        return host.length > 0 && url_normalise(host, span_of(*path ? path : "/"), key) == URL_OK;
    }

    struct span kept = url_path(base);
    if (escaped[0] == '\0')
        kept = span_of(kept.at);
    else if (escaped[0] == '/')
        kept.length = 0;
    while (escaped[0] && escaped[0] != '?' && kept.length > 0 && kept.at[kept.length - 1] != '/')
        kept.length--;
    char target[2 * URL_SIZE];
    snprintf(target, sizeof target, "%.*s%s", (int)kept.length, kept.at, escaped);
    return url_normalise(url_host(base), span_of(target), key) == URL_OK;
}

static void remove_at(struct links *links, unsigned place)
{
    free(links->items[place].key);
    links->count--;
    memmove(&links->items[place], &links->items[place + 1],
            (links->count - place) * sizeof *links->items);
}

struct link *links_add(struct links *links, const char *base, struct span reference,
                       enum link_kind kind)
{
    char key[URL_SIZE];
    reference = links_trim(reference);
    if (reference.length == 0 || *reference.at == '#' ||
        (links->count == LINKS_MAX && links->items[LINKS_MAX - 1].kind <= kind) ||
        !links_resolve(base, reference, key))
        return NULL;
    unsigned same = 0;
    while (same < links->count && strcmp(links->items[same].key, key) != 0)
        same++;
    char *copy = same == links->count || links->items[same].kind > kind ? strdup(key) : NULL;
    if (!copy)
        return NULL;
    if (same < links->count || links->count == LINKS_MAX)
        remove_at(links, MIN(same, links->count - 1));
    unsigned place = links->count++;
    for (; place > 0 && links->items[place - 1].kind > kind; place--)
        links->items[place] = links->items[place - 1];
    links->items[place] = (struct link){.key = copy, .kind = kind};
    return &links->items[place];
}

static bool has_extension(struct span path, const char *extension)
{
    size_t length = strlen(extension);
    return path.length >= length &&
           span_is_caseless((struct span){path.at + path.length - length, length}, extension);
}

enum links_format links_format_of(struct span media_type, const char *key)
{
    static const struct {
        const char *type;
        enum links_format format;
    } formats[] = {
        {"text/html", LINKS_HTML},
        {"application/xhtml+xml", LINKS_HTML},
        {"text/css", LINKS_CSS},
        {"application/vnd.apple.mpegurl", LINKS_HLS},
        {"application/x-mpegurl", LINKS_HLS},
        {"audio/mpegurl", LINKS_HLS},
        {"audio/x-mpegurl", LINKS_HLS},
        {"application/dash+xml", LINKS_DASH},
    };
    struct span type = links_trim(span_take(&media_type, ';'));
    for (size_t i = 0; i < sizeof formats / sizeof *formats; i++)
        if (span_is_caseless(type, formats[i].type))
            return formats[i].format;
    return has_extension(url_path(key), ".m3u8")  ? LINKS_HLS
           : has_extension(url_path(key), ".mpd") ? LINKS_DASH
                                                  : LINKS_NONE;
}

void links_find(struct links *links, enum links_format format, const char *key, struct span text,
                double now)
{
    *links = (struct links){0};
    bool is_whole = text.length <= LINKS_TEXT_MAX; /* the start of a playlist is its oldest part */
    text.length = MIN(text.length, LINKS_TEXT_MAX);
    links_take_prefix(&text, "\xEF\xBB\xBF");
    if (format == LINKS_HTML)
        html_find_links(links, key, text);
    else if (format == LINKS_CSS)
        css_find_links(links, key, text);
    else if (format == LINKS_HLS && is_whole)
        hls_find_links(links, key, text);
    else if (format == LINKS_DASH && is_whole)
        dash_find_links(links, key, text, now);
}

void links_release(struct links *links)
{
    while (links->count > 0)
        free(links->items[--links->count].key);
}
