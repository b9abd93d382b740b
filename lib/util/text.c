#include "util/text.h"

#include <ctype.h>
#include <iconv.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

static bool is_printable(uint32_t code)
{
    bool control = code < 0x20 || (code >= 0x7F && code < 0xA0);
    bool reorders_text = (code >= 0x2028 && code <= 0x202E) || (code >= 0x2066 && code <= 0x2069);
    bool surrogate = code >= 0xD800 && code <= 0xDFFF;
    return !control && !reorders_text && !surrogate && code <= 0x10FFFF;
}

/* The bytes of the printable character at `text`, or 0 if there is none. */
static size_t printable_length(const unsigned char *text)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    if (*text < 0x80)
        return is_printable(*text);
    if (*text < 0xC0 || *text >= 0xF8)
        return 0;
    size_t length = *text >= 0xF0 ? 4 : *text >= 0xE0 ? 3 : 2;
    uint32_t code = *text & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (text[i] & 0x3FU);
    }
    return code >= smallest[length] && is_printable(code) ? length : 0;
}

char *text_escape(const char *text, char *out, size_t size)
{
    size_t used = 0;
    for (const unsigned char *at = (const unsigned char *)text; *at && used + 4 < size;) {
        size_t length = printable_length(at);
        if (length == 0) {
            used += (size_t)snprintf(out + used, size - used, "\\x%02x", *at++);
            continue;
        }
        memcpy(out + used, at, length);
        used += length;
        at += length;
    }
    out[used] = '\0';
    return out;
}

/* Without a mark, UTF-16 still shows by the zero half of an ASCII first character. */
static const char *utf16_encoding(const unsigned char *bytes, size_t size)
{
    if (size < 2)
        return NULL;
    if ((bytes[0] == 0xFF && bytes[1] == 0xFE) || (bytes[0] && !bytes[1]))
        return "UTF-16LE";
    if ((bytes[0] == 0xFE && bytes[1] == 0xFF) || (!bytes[0] && bytes[1]))
        return "UTF-16BE";
    return NULL;
}

static bool convert(const char *encoding, const char *bytes, size_t *size, char *out, size_t room)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    char *in = (char *)bytes;
    char *end = out;
    bool converted = iconv(converter, &in, size, &end, &room) != (size_t)-1;
    iconv_close(converter);
    *size = (size_t)(end - out);
    return converted;
}

char *text_decode(const char *bytes, size_t size, struct error *error)
{
    const char *encoding = utf16_encoding((const unsigned char *)bytes, size);
    size_t room = encoding ? size * 2 : size;
    char *text = calloc(1, room + 2);
    if (!text) {
        error_set(error, "out of memory");
        return NULL;
    }
    if (!encoding)
        memcpy(text, bytes, size);
    if ((encoding && !convert(encoding, bytes, &size, text, room)) || memchr(text, 0, size)) {
        free(text);
        error_set(error, "this is not a text file in UTF-8 or UTF-16");
        return NULL;
    }
    size_t used = 0;
    for (size_t i = strncmp(text, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0; i < size; i++) {
        if (text[i] != '\r')
            text[used++] = text[i];
        else if (text[i + 1] != '\n')
            text[used++] = '\n';
    }
    if (used == 0 || text[used - 1] != '\n')
        text[used++] = '\n';
    text[used] = '\0';
    return text;
}

unsigned text_distance(const char *a, const char *b)
{
    enum {
        LONGEST = 63
    };
    unsigned row[LONGEST + 1];
    unsigned columns = (unsigned)strnlen(b, LONGEST);
    for (unsigned j = 0; j <= columns; j++)
        row[j] = j;
    for (unsigned i = 0; a[i] && i < LONGEST; i++) {
        unsigned diagonal = row[0]++;
        for (unsigned j = 1; j <= columns; j++) {
            bool differ = tolower((unsigned char)a[i]) != tolower((unsigned char)b[j - 1]);
            unsigned best = MIN(diagonal + differ, MIN(row[j], row[j - 1]) + 1);
            diagonal = row[j];
            row[j] = best;
        }
    }
    return row[columns];
}
