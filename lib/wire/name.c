#include "wire/name.h"

#include <string.h>
#include <strings.h>

static bool needs_escape(unsigned char byte)
{
    bool letter = (byte | 0x20) >= 'a' && (byte | 0x20) <= 'z';
    bool digit_or_punctuation = byte >= '-' && byte <= '9'; /* also "." and "/" */
    return !letter && !digit_or_punctuation && !strchr("_~!$()*+;=:@", byte);
}

static int hex_value(char digit)
{
    if (digit >= '0' && digit <= '9')
        return digit - '0';
    int lower = digit | 0x20;
    return lower >= 'a' && lower <= 'f' ? lower - 'a' + 10 : -1;
}

static enum name_status clean(const char *text, size_t length, bool decode, char name[NAME_SIZE])
{
    static const char index_page[] = "index.html";
    size_t used = 0;
    size_t encoded = 0;
    bool part_starts = true;
    for (size_t i = 0; i < length; i++) {
        int byte = (unsigned char)text[i];
        if (decode && byte == '%') {
            if (length - i < 3 || hex_value(text[i + 1]) < 0 || hex_value(text[i + 2]) < 0)
                return NAME_MALFORMED;
            byte = hex_value(text[i + 1]) * 16 + hex_value(text[i + 2]);
            i += 2;
        }
        if (byte == 0)
            return NAME_MALFORMED;
        if (part_starts && byte == '.')
            return NAME_HIDDEN;
        if (part_starts && byte == '/')
            continue;
        encoded += needs_escape((unsigned char)byte) ? 3 : 1;
        if (encoded > NAME_MAX_ENCODED)
            return NAME_TOO_LONG;
        name[used++] = (char)byte;
        part_starts = byte == '/';
    }
    name[used] = '\0';
    if (!part_starts)
        return NAME_OK;
    if (encoded + sizeof index_page > NAME_SIZE)
        return NAME_TOO_LONG;
    memcpy(name + used, index_page, sizeof index_page);
    return NAME_OK;
}

enum name_status name_clean(const char *path, size_t length, char name[NAME_SIZE])
{
    return clean(path, length, false, name);
}

enum name_status name_decode(const char *encoded, size_t length, char name[NAME_SIZE])
{
    return clean(encoded, length, true, name);
}

bool name_is_web(struct span name)
{
    size_t prefix = strlen(NAME_WEB_PREFIX);
    if (name.length != prefix + NAME_WEB_DIGITS || memcmp(name.at, NAME_WEB_PREFIX, prefix) != 0)
        return false;
    for (size_t i = prefix; i < name.length; i++)
        if (!name.at[i] || !strchr("0123456789abcdef", name.at[i]))
            return false;
    return true;
}

enum name_status name_decode_any(const char *encoded, size_t length, char name[NAME_SIZE])
{
    size_t slash = length > 0 && *encoded == '/';
    if (!name_is_web((struct span){encoded + slash, length - slash}))
        return name_decode(encoded, length, name);
    *(char *)mempcpy(name, encoded + slash, length - slash) = '\0';
    return NAME_OK;
}

size_t name_encode(const char *name, char encoded[NAME_SIZE])
{
    static const char digits[] = "0123456789ABCDEF";
    size_t used = 0;
    for (const unsigned char *at = (const unsigned char *)name; *at; at++) {
        if (needs_escape(*at)) {
            encoded[used++] = '%';
            encoded[used++] = digits[*at >> 4];
            encoded[used++] = digits[*at & 15];
        } else {
            encoded[used++] = (char)*at;
        }
    }
    encoded[used] = '\0';
    return used;
}

const char *name_problem(enum name_status status)
{
    static const char *const problems[] = {
        [NAME_OK] = "nothing is wrong with the name",
        [NAME_MALFORMED] = "the name has a broken % escape or a zero byte",
        [NAME_HIDDEN] = "no such page, as no part of a name may start with a dot",
        [NAME_TOO_LONG] = "the name is longer than 1024 bytes once encoded",
    };
    return problems[status];
}

const char *name_media_type(const char *name)
{
    static const char *const types[][2] = {
        {"html", "text/html"},        {"htm", "text/html"},
        {"css", "text/css"},          {"js", "text/javascript"},
        {"mjs", "text/javascript"},   {"json", "application/json"},
        {"txt", "text/plain"},        {"md", "text/markdown"},
        {"csv", "text/csv"},          {"xml", "application/xml"},
        {"svg", "image/svg+xml"},     {"png", "image/png"},
        {"jpg", "image/jpeg"},        {"jpeg", "image/jpeg"},
        {"gif", "image/gif"},         {"webp", "image/webp"},
        {"avif", "image/avif"},       {"ico", "image/x-icon"},
        {"pdf", "application/pdf"},   {"epub", "application/epub+zip"},
        {"zip", "application/zip"},   {"gz", "application/gzip"},
        {"wasm", "application/wasm"}, {"woff", "font/woff"},
        {"woff2", "font/woff2"},      {"ttf", "font/ttf"},
        {"mp3", "audio/mpeg"},        {"ogg", "audio/ogg"},
        {"opus", "audio/ogg"},        {"wav", "audio/wav"},
        {"mp4", "video/mp4"},         {"webm", "video/webm"},
        {"vtt", "text/vtt"},          {"ics", "text/calendar"},
    };
    const char *dot = strrchr(name, '.');
    for (size_t i = 0; dot && i < sizeof types / sizeof *types; i++)
        if (strcasecmp(dot + 1, types[i][0]) == 0)
            return types[i][1];
    return "application/octet-stream";
}
