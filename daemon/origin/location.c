#include "daemon/origin/location.h"

#include <curl/curl.h>
#include <stdio.h>
#include <stdlib.h>

/* Resolves `reference`, if there is one, against `base`. The result is for curl_free(), or NULL. */
static char *resolve(const char *base, struct span reference)
{
    CURLU *parts = curl_url();
    char *relative = strndup(reference.length > 0 ? reference.at : "", reference.length);
    char *result = NULL;
    if (parts && relative && curl_url_set(parts, CURLUPART_URL, base, 0) == CURLUE_OK &&
        (!*relative || curl_url_set(parts, CURLUPART_URL, relative, 0) == CURLUE_OK) &&
        curl_url_set(parts, CURLUPART_USER, NULL, 0) == CURLUE_OK &&
        curl_url_set(parts, CURLUPART_PASSWORD, NULL, 0) == CURLUE_OK)
        curl_url_get(parts, CURLUPART_URL, &result, CURLU_NO_DEFAULT_PORT);
    free(relative);
    curl_url_cleanup(parts);
    return result;
}

bool location_key(const char *url, char key[URL_SIZE])
{
    char *bare = resolve(url, (struct span){0});
    bool is_valid = bare && url_normalise((struct span){0}, span_of(bare), key) == URL_OK;
    curl_free(bare);
    return is_valid;
}

static bool has_same_scheme(const char *a, const char *b)
{
    return strncasecmp(a, b, strcspn(a, ":") + 1) == 0;
}

/* Finds the mirror above a URL, in the site `host` if it can, and the URL's path and query there.
 */
static const struct mirror *find_mirror(const struct mirrors *mirrors, struct span host,
                                        const char *url, char target[URL_SIZE])
{
    char key[URL_SIZE];
    if (!location_key(url, key))
        return NULL;
    const struct mirror *found = NULL;
    for (const struct mirror *each = mirrors->items; each < mirrors->items + mirrors->count;
         each++) {
        char base[URL_SIZE];
        if (!has_same_scheme(each->base, url) || !location_key(each->base, base) ||
            strncmp(key, base, strlen(base)) != 0 || (found && span_is(host, found->host)))
            continue;
        found = each;
        memccpy(target, key + strlen(base) - 1, '\0', URL_SIZE);
    }
    return found;
}

static bool is_relative_path(struct span reference)
{
    size_t end = 0;
    while (end < reference.length && !strchr(":/?#", reference.at[end]))
        end++;
    return *reference.at != '/' && (end == reference.length || reference.at[end] != ':');
}

/* Returns the new value, for free(); or NULL to leave it. */
static char *rewrite(const struct mirrors *mirrors, const char *key, const char *url,
                     struct span value)
{
    char *absolute = resolve(url, value);
    if (!absolute)
        return NULL;
    char target[URL_SIZE];
    const struct mirror *mirror = find_mirror(mirrors, url_host(key), absolute, target);
    const char *fragment = absolute + strcspn(absolute, "#");
    char *result = NULL;
    int length = 0;
    if (mirror && span_is(url_host(key), mirror->host)) {
        /* Two slashes would begin a host. */
        if (!is_relative_path(value))
            length = asprintf(&result, "%s%s%s", target[1] == '/' || target[1] == '\\' ? "/." : "",
                              target, fragment);
    } else if (mirror && *mirror->host) {
        length = asprintf(&result, "http://%s%s%s", mirror->host, target, fragment);
    } else if (is_relative_path(value) || *value.at == '/' || memchr(value.at, '@', value.length)) {
        result = strdup(absolute);
    }
    curl_free(absolute);
    return length < 0 ? NULL : result;
}

bool location_rewrite(const struct mirrors *mirrors, const char *key, const char *url,
                      struct span fields, struct http_fields *result)
{
    struct span location = http_fields_get(fields, "Location");
    char *rewritten = location.length > 0 ? rewrite(mirrors, key, url, location) : NULL;
    if (!rewritten)
        return false;
    result->length = 0;
    for (struct span name, value; http_fields_take(&fields, &name, &value);)
        if (!span_is_caseless(name, "Location"))
            http_fields_add(result, name, value);
    bool fits = http_fields_add(result, span_of("Location"), span_of(rewritten));
    free(rewritten);
    return fits;
}

bool location_is_other_mirror(const struct mirrors *mirrors, const char *key, const char *url,
                              struct span fields)
{
    char *asked = resolve(url, (struct span){0});
    char *given = resolve(url, http_fields_get(fields, "Location"));
    char target[URL_SIZE];
    const struct mirror *mirror = asked && given && strcmp(asked, given) != 0
                                      ? find_mirror(mirrors, url_host(key), given, target)
                                      : NULL;
    curl_free(asked);
    curl_free(given);
    return mirror && span_is(url_host(key), mirror->host) && strcmp(target, url_path(key).at) == 0;
}
