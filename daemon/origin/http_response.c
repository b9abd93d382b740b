#include "daemon/origin/http_response.h"

#include "util/span.h"

#include <stdio.h>
#include <strings.h>
#include <sys/param.h>

static const char *header(CURL *easy, const char *name, size_t index)
{
    struct curl_header *found;
    return curl_easy_header(easy, name, index, CURLH_HEADER, -1, &found) == CURLHE_OK ? found->value
                                                                                      : NULL;
}

static bool is_word(struct span span, const char *word)
{
    return span.length == strlen(word) && strncasecmp(span.at, word, span.length) == 0;
}

/*
 * RFC 9111, 5.2.2. A page may be reused for a second even if it says never, for those who wait.
 * "private" and "no-store" match as substrings, as servers also separate directives with semicolons
 * or spaces.
 */
static void read_cache_control(CURL *easy, struct http_response *response)
{
    bool is_settled = false;
    const char *line;
    for (size_t i = 0; (line = header(easy, "Cache-Control", i)); i++) {
        response->is_private |= strcasestr(line, "private") || strcasestr(line, "no-store");
        for (struct span rest = span_of(line); rest.length > 0;) {
            struct span item = span_take(&rest, ',');
            struct span value = span_take_word(&item);
            struct span key = span_take(&value, '=');
            uint64_t seconds;
            if (is_word(key, "no-cache")) {
                response->info.lifetime = 1;
                is_settled = true;
            } else if (!is_settled && (is_word(key, "s-maxage") || is_word(key, "max-age")) &&
                       span_number(value, INT32_MAX, &seconds)) {
                response->info.lifetime = MAX(seconds, 1);
                is_settled = is_word(key, "s-maxage");
            }
        }
    }
}

static bool read_range(const char *text, struct http_response *response)
{
    struct span rest = span_of(text ? text : "");
    return is_word(span_take(&rest, ' '), "bytes") &&
           span_number(span_take(&rest, '-'), INT64_MAX, &response->first) &&
           span_number(span_take(&rest, '/'), INT64_MAX, &response->last) &&
           span_number(rest, INT64_MAX, &response->info.size) &&
           response->first <= response->last && response->last < response->info.size;
}

static uint64_t number(CURL *easy, CURLINFO which, bool *is_known)
{
    curl_off_t value = -1;
    curl_easy_getinfo(easy, which, &value);
    if (is_known)
        *is_known = value >= 0;
    return (uint64_t)MAX(value, 0);
}

void http_response_read(CURL *easy, struct http_response *response)
{
    *response = (struct http_response){
        .retry_after = (double)number(easy, CURLINFO_RETRY_AFTER, NULL),
        .info.modified = number(easy, CURLINFO_FILETIME_T, NULL),
    };
    curl_easy_getinfo(easy, CURLINFO_RESPONSE_CODE, &response->status);
    response->length = number(easy, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &response->has_length);
    response->has_range = read_range(header(easy, "Content-Range", 0), response);
    read_cache_control(easy, response);

    const char *text = header(easy, "Content-Encoding", 0);
    response->is_encoded = text && *text && strcasecmp(text, "identity") != 0;
    text = header(easy, "ETag", 0);
    if (text && strlen(text) < ETAG_SIZE && !strpbrk(text, "\r\n"))
        snprintf(response->info.etag, ETAG_SIZE, "%s", text);
    text = header(easy, "Content-Type", 0);
    /* Parameters that cannot be announced, such as quoted ones, are left out. */
    if (text && !metadata_set_type(&response->info.metadata, span_of(text)))
        metadata_set_type(&response->info.metadata, (struct span){text, strcspn(text, "; ")});
}
