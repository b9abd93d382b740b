#include "wire/url.h"

#include <openssl/sha.h>
#include <stdio.h>

enum {
    HOST_MAX = 253,
    PORT_HTTP = 80,
    PORT_HTTPS = 443,
};

struct writer {
    char *key;
    size_t length;
    bool is_full;
};

static void put(struct writer *writer, char byte)
{
    writer->is_full |= writer->length == URL_MAX;
    if (!writer->is_full)
        writer->key[writer->length++] = byte;
}

static bool put_text(struct writer *writer, struct span text)
{
    static const char digits[] = "0123456789ABCDEF";
    for (size_t i = 0; i < text.length; i++) {
        unsigned char byte = (unsigned char)text.at[i];
        if (byte <= ' ' || byte == 0x7F)
            return false;
        if (byte > 0x7F) {
            put(writer, '%');
            put(writer, digits[byte >> 4]);
            put(writer, digits[byte & 15]);
        } else {
            put(writer, (char)byte);
        }
    }
    return true;
}

static bool take_prefix(struct span *text, const char *prefix)
{
    size_t length = strlen(prefix);
    if (text->length < length || !span_is_caseless((struct span){text->at, length}, prefix))
        return false;
    *text = (struct span){text->at + length, text->length - length};
    return true;
}

/* Takes what comes before any of `stops`, which stays. */
static struct span take_until(struct span *rest, const char *stops)
{
    size_t length = 0;
    while (length < rest->length && (!rest->at[length] || !strchr(stops, rest->at[length])))
        length++;
    struct span taken = {rest->at, length};
    if (length > 0)
        *rest = (struct span){rest->at + length, rest->length - length};
    return taken;
}

/* Without a scheme, `default_port` is 0: a proxy in front may have spoken either. */
static bool put_host(struct writer *writer, struct span text, unsigned default_port)
{
    bool is_literal = take_prefix(&text, "[");
    struct span host = take_until(&text, is_literal ? "]" : ":");
    if (!is_literal && host.length > 0 && host.at[host.length - 1] == '.')
        host.length--;
    if (host.length == 0 || host.length > HOST_MAX || host.at[host.length - 1] == '.' ||
        (is_literal && !take_prefix(&text, "]")))
        return false;
    if (is_literal)
        put(writer, '[');
    const char *allowed =
        is_literal ? "0123456789abcdef:." : "0123456789abcdefghijklmnopqrstuvwxyz-._";
    for (size_t i = 0; i < host.length; i++) {
        char byte = (char)(host.at[i] >= 'A' && host.at[i] <= 'Z' ? host.at[i] | 0x20 : host.at[i]);
        if (!byte || !strchr(allowed, byte))
            return false;
        put(writer, byte);
    }
    if (is_literal)
        put(writer, ']');
    if (text.length == 0 || span_is(text, ":"))
        return true;
    uint64_t port;
    if (!take_prefix(&text, ":") || !span_number(text, UINT16_MAX, &port) || port == 0)
        return false;
    if (default_port ? port != default_port : port != PORT_HTTP && port != PORT_HTTPS)
        writer->length += (size_t)sprintf(writer->key + writer->length, ":%u", (unsigned)port);
    return true;
}

static unsigned take_dots(struct span *text)
{
    unsigned dots = 0;
    while (take_prefix(text, ".") || take_prefix(text, "%2e"))
        dots++;
    return dots;
}

static bool take_separator(struct span *text)
{
    return take_prefix(text, "%2f") || take_prefix(text, "%5c") || take_prefix(text, "\\");
}

/* Some servers split a path after decoding it, or at backslashes, or cut parts at a semicolon. */
static bool hides_parent(struct span part)
{
    for (bool at_start = true; part.length > 0;) {
        if (at_start && take_dots(&part) == 2 &&
            (part.length == 0 || take_separator(&part) || take_prefix(&part, ";") ||
             take_prefix(&part, "%3b") || take_prefix(&part, "%00")))
            return true;
        at_start = take_separator(&part);
        if (!at_start && part.length > 0)
            part = (struct span){part.at + 1, part.length - 1};
    }
    return false;
}

/* RFC 3986, 5.2.4. What is written always ends in a slash when the next part begins. */
static bool put_path(struct writer *writer, struct span path)
{
    put(writer, '/');
    size_t top = writer->length;
    take_prefix(&path, "/");
    while (path.length > 0 && !writer->is_full) {
        struct span part = take_until(&path, "/");
        bool has_slash = take_prefix(&path, "/");
        struct span rest = part;
        unsigned dots = take_dots(&rest);
        if (rest.length == 0 && dots == 2 && writer->length > top) {
            do
                writer->length--;
            while (writer->key[writer->length - 1] != '/');
        }
        if (rest.length == 0 && (dots == 1 || dots == 2))
            continue;
        if (hides_parent(part) || !put_text(writer, part))
            return false;
        if (has_slash)
            put(writer, '/');
    }
    return true;
}

static enum url_status compose(struct span host, unsigned default_port, struct span target,
                               char key[URL_SIZE])
{
    struct writer writer = {.key = key};
    target = take_until(&target, "#");
    struct span path = take_until(&target, "?");
    bool is_valid = (host.length == 0 || put_host(&writer, host, default_port)) &&
                    put_path(&writer, path) && put_text(&writer, target);
    key[writer.length] = '\0';
    return !is_valid ? URL_MALFORMED : writer.is_full ? URL_TOO_LONG : URL_OK;
}

enum url_status url_normalise(struct span host, struct span target, char key[URL_SIZE])
{
    if (target.length > 0 && *target.at == '/')
        return compose(host, 0, target, key);
    unsigned default_port = take_prefix(&target, "http://")    ? PORT_HTTP
                            : take_prefix(&target, "https://") ? PORT_HTTPS
                                                               : 0;
    host = take_until(&target, "/?#");
    return default_port && host.length > 0 ? compose(host, default_port, target, key)
                                           : URL_MALFORMED;
}

bool url_is_key(struct span text)
{
    const unsigned no_default_port = UINT16_MAX + 1;
    char key[URL_SIZE];
    struct span target = text;
    struct span host = take_until(&target, "/");
    return compose(host, no_default_port, target, key) == URL_OK && span_is(text, key);
}

struct span url_host(const char *key)
{
    return (struct span){key, strcspn(key, "/")};
}

struct span url_path(const char *key)
{
    const char *path = key + url_host(key).length;
    return (struct span){path, strcspn(path, "?")};
}

const char *url_query(const char *key)
{
    return key + strcspn(key, "?");
}

bool url_plain_name(const char *key, char name[NAME_SIZE])
{
    char encoded[NAME_SIZE];
    return *key == '/' && name_decode(key, strlen(key), name) == NAME_OK &&
           name_encode(name, encoded) > 0 && strcmp(encoded, key + 1) == 0;
}

void url_of_name(const char *name, char key[URL_SIZE])
{
    *key = '/';
    name_encode(name, key + 1);
}

void url_web_name(const char *key, char name[NAME_WEB_SIZE])
{
    uint8_t digest[SHA256_DIGEST_LENGTH] = {0};
    SHA256((const uint8_t *)key, strlen(key), digest);
    char *at = stpcpy(name, NAME_WEB_PREFIX);
    for (size_t i = 0; i < NAME_WEB_DIGITS / 2; i++)
        at += sprintf(at, "%02x", digest[i]);
}
