/*
 * A browser loads every @import, but an image or a font only if a rule applies to something on the
 * page. Without the page, this takes the first few of each that are likely to.
 */
#include "links/formats.h"

#include <ctype.h>

enum {
    FACES_MAX = 32, /* that are looked at */
    FONTS_MAX = 8,
    IMAGES_MAX = 16,
    FAMILY_MAX = 64,    /* bytes of a name */
    FAMILIES_MAX = 256, /* bytes of a list of them that are looked at */
};

enum token_kind {
    TOKEN_END,
    TOKEN_WORD,
    TOKEN_STRING, /* the text of these two is what stands inside, with its escapes */
    TOKEN_URL,
    TOKEN_MARK, /* any other byte */
};

struct token {
    enum token_kind kind;
    struct span text;
};

/* An @font-face rule. */
struct face {
    struct span family;
    struct span url;
    bool is_italic;
    bool lacks_latin;
    bool is_named; /* by some other rule */
};

struct sheet {
    struct links *links;
    const char *base;
    unsigned images;
    unsigned face_count;
    struct face faces[FACES_MAX];
    bool names_fonts;
};

static struct span take(struct span *rest, size_t length)
{
    struct span taken = {rest->at, length < rest->length ? length : rest->length};
    *rest = (struct span){rest->at + taken.length, rest->length - taken.length};
    return taken;
}

static void skip_space(struct span *rest)
{
    while (rest->length > 0) {
        if (links_take_prefix(rest, "/*")) {
            const char *end = memmem(rest->at, rest->length, "*/", 2);
            take(rest, end ? (size_t)(end - rest->at) + 2 : rest->length);
        } else if ((unsigned char)*rest->at <= ' ') {
            take(rest, 1);
        } else {
            break;
        }
    }
}

/* Takes what comes before an unescaped `end` or line feed, which goes too. */
static struct span take_until(struct span *rest, char end)
{
    size_t length = 0;
    while (length < rest->length && rest->at[length] != end && rest->at[length] != '\n')
        length += rest->at[length] == '\\' ? 2 : 1;
    struct span inside = take(rest, length);
    take(rest, 1);
    return inside;
}

static bool starts_with_quote(struct span text)
{
    return text.length > 0 && (*text.at == '"' || *text.at == '\'');
}

static struct span take_string(struct span *rest)
{
    char quote = *take(rest, 1).at;
    return take_until(rest, quote);
}

static struct token take_token(struct span *rest)
{
    skip_space(rest);
    if (rest->length == 0)
        return (struct token){TOKEN_END, *rest};
    if (starts_with_quote(*rest))
        return (struct token){TOKEN_STRING, take_string(rest)};
    if (links_take_prefix(rest, "url(")) {
        while (rest->length > 0 && (unsigned char)*rest->at <= ' ')
            take(rest, 1);
        return (struct token){TOKEN_URL,
                              starts_with_quote(*rest) ? take_string(rest) : take_until(rest, ')')};
    }
    size_t length = 0;
    for (; length < rest->length; length++) {
        unsigned char byte = (unsigned char)rest->at[length];
        if (!isalnum(byte) && byte < 0x80 && (!byte || !strchr("-_@+?\\", byte)))
            break;
        length += byte == '\\';
    }
    return (struct token){length ? TOKEN_WORD : TOKEN_MARK, take(rest, length ? length : 1)};
}

static bool is_mark(struct token token, char mark)
{
    return token.kind == TOKEN_MARK && *token.text.at == mark;
}

/* A declaration, or what stands before a block. `end` is the brace or semicolon after it. */
struct statement {
    struct span name;
    struct span value;
    char end;
};

static struct statement take_statement(struct span *rest)
{
    struct statement statement = {.end = ';'};
    struct token token = take_token(rest);
    statement.name = token.text;
    statement.value.at = rest->at;
    for (; token.kind != TOKEN_END; token = take_token(rest)) {
        if (is_mark(token, '{') || is_mark(token, '}') || is_mark(token, ';')) {
            statement.end = *token.text.at;
            break;
        }
        statement.value.length = (size_t)(rest->at - statement.value.at);
    }
    struct span after_colon = statement.value;
    if (is_mark(take_token(&after_colon), ':'))
        statement.value = links_trim(after_colon);
    return statement;
}

static uint32_t take_hex(struct span *rest, unsigned wildcard)
{
    uint32_t number = 0;
    for (int digits = 0; digits < 6 && rest->length > 0; digits++, take(rest, 1)) {
        int byte = tolower((unsigned char)*rest->at);
        if (!isxdigit(byte) && (byte != '?' || wildcard > 15))
            break;
        number = 16 * number +
                 (byte == '?' ? wildcard : (unsigned)(byte - (isdigit(byte) ? '0' : 'a' - 10)));
    }
    return number;
}

static bool add(struct sheet *sheet, struct span escaped, enum link_kind kind)
{
    char url[URL_SIZE];
    size_t length = 0;
    if (escaped.length > sizeof url)
        return false;
    while (escaped.length > 0) {
        bool is_escape = escaped.length > 1 && links_take_prefix(&escaped, "\\");
        if (is_escape && isxdigit((unsigned char)*escaped.at)) {
            uint32_t code = take_hex(&escaped, UINT32_MAX);
            if (code > 0x7F)
                return false;
            links_take_prefix(&escaped, " ");
            url[length++] = (char)code;
        } else {
            url[length++] = *take(&escaped, 1).at;
        }
    }
    return links_add(sheet->links, sheet->base, (struct span){url, length}, kind) != NULL;
}

static bool contains(struct span text, struct span part)
{
    for (; part.length > 0 && text.length >= part.length; take(&text, 1))
        if (tolower((unsigned char)*text.at) == tolower((unsigned char)*part.at) &&
            span_equal_caseless((struct span){text.at, part.length}, part))
            return true;
    return false;
}

/* A browser takes the first source whose format it knows, and none knows EOT or SVG fonts. */
static struct span first_usable_source(struct span sources)
{
    for (struct token token; (token = take_token(&sources)).kind != TOKEN_END;)
        if (token.kind == TOKEN_URL && !contains(token.text, span_of(".eot")) &&
            !contains(token.text, span_of(".svg")))
            return token.text;
    return (struct span){0};
}

/* Whether a unicode-range has the letter e, or the private use area, where icon fonts are. */
static bool has_latin(struct span ranges)
{
    for (struct token token; (token = take_token(&ranges)).kind != TOKEN_END;) {
        if (!links_take_prefix(&token.text, "u+"))
            continue;
        struct span again = token.text;
        uint32_t first = take_hex(&token.text, 0);
        uint32_t last = take_hex(links_take_prefix(&token.text, "-") ? &token.text : &again, 15);
        if ((first <= 'e' && last >= 'e') || (first >= 0xE000 && last <= 0xF8FF))
            return true;
    }
    return false;
}

static void read_face(struct sheet *sheet, struct span *rest)
{
    struct face face = {0};
    struct statement statement;
    do {
        statement = take_statement(rest);
        struct span value = statement.value;
        if (span_is_caseless(statement.name, "font-family"))
            face.family = starts_with_quote(value) ? take_string(&value) : value;
        else if (span_is_caseless(statement.name, "src"))
            face.url = first_usable_source(value);
        else if (span_is_caseless(statement.name, "font-style"))
            face.is_italic = !span_is_caseless(value, "normal");
        else if (span_is_caseless(statement.name, "unicode-range"))
            face.lacks_latin = !has_latin(value);
    } while (statement.end != '}' && rest->length > 0);
    if (face.url.length > 0 && !face.lacks_latin && face.family.length <= FAMILY_MAX &&
        sheet->face_count < FACES_MAX)
        sheet->faces[sheet->face_count++] = face;
}

static void skip_block(struct span *rest)
{
    for (size_t depth = 1; depth > 0 && rest->length > 0;) {
        struct token token = take_token(rest);
        depth = depth + is_mark(token, '{') - is_mark(token, '}');
    }
}

static void read_urls(struct sheet *sheet, struct span rest)
{
    while (rest.length > 0) {
        struct statement statement = take_statement(&rest);
        if (statement.end == '{') {
            if (span_is_caseless(statement.name, "@font-face"))
                read_face(sheet, &rest);
            else if (span_is_caseless(statement.name, "@media") &&
                     span_is_caseless(links_trim(statement.value), "print"))
                skip_block(&rest);
        } else if (span_is_caseless(statement.name, "@import")) {
            struct token token = take_token(&statement.value);
            if (token.kind == TOKEN_URL || token.kind == TOKEN_STRING)
                add(sheet, token.text, LINK_STYLE);
        } else if (!span_is_caseless(statement.name, "@namespace")) {
            for (struct token token; sheet->images < IMAGES_MAX &&
                                     (token = take_token(&statement.value)).kind != TOKEN_END;)
                sheet->images += token.kind == TOKEN_URL && add(sheet, token.text, LINK_UNSURE);
        }
    }
}

static void mark_named_faces(struct sheet *sheet, struct span rest)
{
    while (rest.length > 0) {
        struct statement statement = take_statement(&rest);
        if (statement.end == '{' && span_is_caseless(statement.name, "@font-face"))
            skip_block(&rest);
        bool is_font = span_is_caseless(statement.name, "font") ||
                       span_is_caseless(statement.name, "font-family");
        if (statement.end == '{' || (!is_font && !links_take_prefix(&statement.name, "--")))
            continue;
        sheet->names_fonts |= is_font;
        struct span start = take(&statement.value, FAMILIES_MAX);
        for (struct face *face = sheet->faces; face < sheet->faces + sheet->face_count; face++)
            face->is_named = face->is_named || contains(start, face->family);
    }
}

void css_find_links(struct links *links, const char *base, struct span text)
{
    struct sheet sheet = {.links = links, .base = base};
    read_urls(&sheet, text);
    if (sheet.face_count > 0)
        mark_named_faces(&sheet, text);
    /* A sheet that only declares fonts does so for another that names them. */
    unsigned fonts = 0;
    for (int italic = 0; italic <= 1; italic++)
        for (const struct face *face = sheet.faces; face < sheet.faces + sheet.face_count; face++)
            if (face->is_italic == italic && (face->is_named || !sheet.names_fonts) &&
                fonts < FONTS_MAX)
                fonts += add(&sheet, face->url, italic ? LINK_UNSURE : LINK_FONT);
}
