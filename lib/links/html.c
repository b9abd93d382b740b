/*
 * Reads tags as they come, as a browser's preload scanner does, and builds no tree. The parser is
 * libxml2's: gumbo 0.10 aborts the process on some misnested tables.
 */
#include "links/formats.h"

#include <libxml/HTMLparser.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

/* The parser's time grows with the square of each, so the page ends where it exceeds one. */
enum {
    DEPTH_MAX = 512,
    ATTRIBUTES_MAX = 512,
};

enum {
    STYLE_MAX = 256 * 1024 /* bytes of one <style> that are looked at */
};

struct reading {
    htmlParserCtxtPtr parser;
    struct span rest;
    struct links *links;
    char base[URL_SIZE];
    bool has_base;
    bool has_icon;
    bool in_style;
    bool has_source;      /* the open <picture> will not show its <img> */
    unsigned inert_depth; /* of open elements whose content loads nothing */
    const xmlChar **attributes;
    char *style;
    size_t style_length;
};

/* Its `at` is NULL if the tag lacks it. */
static struct span attribute(const struct reading *reading, const char *name)
{
    for (const xmlChar **pair = reading->attributes; pair && pair[0]; pair += 2)
        if (strcmp((const char *)pair[0], name) == 0)
            return links_trim(span_of(pair[1] ? (const char *)pair[1] : ""));
    return (struct span){0};
}

static bool has(const struct reading *reading, const char *name)
{
    return attribute(reading, name).at != NULL;
}

static void add(struct reading *reading, const char *name, enum link_kind kind)
{
    links_add(reading->links, reading->base, attribute(reading, name), kind);
}

static struct span take_word(struct span *rest)
{
    *rest = links_trim(*rest);
    struct span word = {rest->at, 0};
    while (word.length < rest->length && (unsigned char)word.at[word.length] > ' ')
        word.length++;
    if (word.length > 0)
        *rest = (struct span){rest->at + word.length, rest->length - word.length};
    return word;
}

static bool has_relation(const struct reading *reading, const char *relation)
{
    for (struct span rest = attribute(reading, "rel"); rest.length > 0;)
        if (span_is_caseless(take_word(&rest), relation))
            return true;
    return false;
}

/* The image for a screen of ordinary density; none if the choice depends on the window's width. */
static void add_image(struct reading *reading, struct span set, struct span fallback)
{
    while (set.length > 0) {
        struct span url = take_word(&set);
        struct span descriptor = {0};
        if (url.length > 0 && url.at[url.length - 1] == ',')
            url.length--;
        else
            descriptor = links_trim(span_take(&set, ','));
        if (descriptor.length == 0 || span_is(descriptor, "1x")) {
            fallback = url;
            break;
        }
        if (descriptor.at[descriptor.length - 1] == 'w')
            return;
    }
    links_add(reading->links, reading->base, fallback, LINK_IMAGE);
}

static void read_link(struct reading *reading)
{
    struct span as = attribute(reading, "as");
    if (has_relation(reading, "stylesheet")) {
        bool is_deferred = has_relation(reading, "alternate") ||
                           span_is_caseless(attribute(reading, "media"), "print");
        if (!has(reading, "disabled"))
            add(reading, "href", is_deferred ? LINK_DEFERRED : LINK_STYLE);
    } else if (has_relation(reading, "preload") && span_is_caseless(as, "image")) {
        add_image(reading, attribute(reading, "imagesrcset"), attribute(reading, "href"));
    } else if (has_relation(reading, "preload") || has_relation(reading, "modulepreload")) {
        add(reading, "href", span_is_caseless(as, "style") ? LINK_STYLE : LINK_DEFERRED);
    } else if (has_relation(reading, "icon") && !reading->has_icon) {
        reading->has_icon = true;
        add(reading, "href", LINK_UNSURE);
    }
}

static void read_script(struct reading *reading)
{
    struct span type = attribute(reading, "type");
    bool is_module = span_is_caseless(type, "module");
    bool is_classic = type.length == 0 || strcasestr(type.at, "javascript");
    bool is_deferred = is_module || has(reading, "async") || has(reading, "defer");
    if (is_module || (is_classic && !has(reading, "nomodule")))
        add(reading, "src", is_deferred ? LINK_DEFERRED : LINK_SCRIPT);
}

static void read_base(struct reading *reading)
{
    char key[URL_SIZE];
    if (reading->has_base || !has(reading, "href"))
        return;
    reading->has_base = true;
    if (links_resolve(reading->base, attribute(reading, "href"), key))
        memcpy(reading->base, key, sizeof key);
}

static bool is_inert(struct span tag)
{
    return span_is(tag, "noscript") || span_is(tag, "template") || span_is(tag, "textarea") ||
           span_is(tag, "noframes") || span_is(tag, "xmp");
}

/* A <picture> may be lazy, which only its <img> says; so one with sources is left to the browser.
 */
static void read_media(struct reading *reading, struct span tag)
{
    if (span_is_caseless(attribute(reading, "loading"), "lazy"))
        return;
    if (span_is(tag, "source"))
        reading->has_source |= has(reading, "srcset");
    else if (span_is(tag, "img") && !reading->has_source)
        add_image(reading, attribute(reading, "srcset"), attribute(reading, "src"));
    else if (span_is(tag, "iframe") || span_is(tag, "frame") ||
             (span_is(tag, "input") && span_is_caseless(attribute(reading, "type"), "image")))
        add(reading, "src", LINK_IMAGE);
    else if (span_is(tag, "video"))
        add(reading, "poster", LINK_IMAGE);
    else if (span_is(tag, "object") && span_is(attribute(reading, "type"), "image/svg+xml"))
        add(reading, "data", LINK_IMAGE);
    else if (span_is(tag, "image") || span_is(tag, "use"))
        add(reading, has(reading, "href") ? "href" : "xlink:href", LINK_IMAGE);
}

static void on_start(void *parser, const xmlChar *name, const xmlChar **attributes)
{
    struct reading *reading = ((htmlParserCtxtPtr)parser)->_private;
    struct span tag = span_of((const char *)name);
    reading->inert_depth += is_inert(tag);
    if (reading->inert_depth > 0)
        return;
    reading->attributes = attributes;
    reading->in_style = span_is(tag, "style");
    if (span_is(tag, "base"))
        read_base(reading);
    else if (span_is(tag, "link"))
        read_link(reading);
    else if (span_is(tag, "script"))
        read_script(reading);
    else
        read_media(reading, tag);
    if (has(reading, "style"))
        css_find_links(reading->links, reading->base, attribute(reading, "style"));
}

static void flush_style(struct reading *reading)
{
    if (reading->style_length > 0)
        css_find_links(reading->links, reading->base,
                       (struct span){reading->style, reading->style_length});
    reading->style_length = 0;
    reading->in_style = false;
}

static void on_end(void *parser, const xmlChar *name)
{
    struct reading *reading = ((htmlParserCtxtPtr)parser)->_private;
    struct span tag = span_of((const char *)name);
    flush_style(reading);
    if (is_inert(tag) && reading->inert_depth > 0)
        reading->inert_depth--;
    if (span_is(tag, "picture"))
        reading->has_source = false;
}

/* The content of <style> and <script> comes in runs. */
static void on_raw_text(void *parser, const xmlChar *text, int length)
{
    struct reading *reading = ((htmlParserCtxtPtr)parser)->_private;
    if (!reading->in_style)
        return;
    size_t taken = MIN((size_t)length, STYLE_MAX - reading->style_length);
    memcpy(reading->style + reading->style_length, text, taken);
    reading->style_length += taken;
}

static int on_read(void *arg, char *buffer, int size)
{
    struct reading *reading = arg;
    const htmlParserCtxt *parser = reading->parser;
    size_t length = MIN((size_t)size, reading->rest.length);
    if (length == 0 || parser->nameNr > DEPTH_MAX || parser->maxatts > 2 * ATTRIBUTES_MAX)
        return 0;
    memcpy(buffer, reading->rest.at, length);
    reading->rest = (struct span){reading->rest.at + length, reading->rest.length - length};
    return (int)length;
}

static void ignore_error(void *arg, const char *format, ...)
{
    (void)arg;
    (void)format;
}

void html_find_links(struct links *links, const char *base, struct span text)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, xmlInitParser);
    xmlSetGenericErrorFunc(NULL, ignore_error); /* for this thread; it would print them */

    struct reading reading = {
        .parser = htmlNewParserCtxt(), .rest = text, .links = links, .style = malloc(STYLE_MAX)};
    snprintf(reading.base, sizeof reading.base, "%s", base);
    if (reading.parser && reading.style) {
        *reading.parser->sax = (htmlSAXHandler){
            .startElement = on_start, .endElement = on_end, .cdataBlock = on_raw_text};
        reading.parser->_private = &reading;
        htmlCtxtReadIO(reading.parser, on_read, NULL, &reading, NULL, "UTF-8",
                       HTML_PARSE_RECOVER | HTML_PARSE_NONET | HTML_PARSE_IGNORE_ENC |
                           HTML_PARSE_NOERROR | HTML_PARSE_NOWARNING);
    }
    htmlFreeParserCtxt(reading.parser);
    free(reading.style);
}
