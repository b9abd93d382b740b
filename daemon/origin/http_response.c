#include "daemon/origin/http_response.h"

#include <sys/param.h>

enum {
    STATUS_NO_CONTENT = 204,
    STATUS_PARTIAL = 206,
};

static bool read_range(struct span rest, struct http_response *response)
{
    return span_is_caseless(span_take(&rest, ' '), "bytes") &&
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

static bool read_all_fields(CURL *easy, double now, struct http_fields *all)
{
    bool is_whole = true;
    bool has_date = false;
    all->length = 0;
    for (struct curl_header *each = NULL;
         (each = curl_easy_nextheader(easy, CURLH_HEADER, -1, each));) {
        struct span name = span_of(each->name);
        struct span value = span_of(each->value);
        while (value.length > 0 && (unsigned char)value.at[value.length - 1] <= ' ')
            value.length--; /* libcurl leaves the line's end on an empty value */
        int64_t date;
        if (span_is_caseless(name, "Date")) {
            if (has_date || !http_fields_parse_date(value, &date))
                continue;
            has_date = true;
        }
        if (http_fields_is_valid_field(name, value) || span_is_caseless(name, "Cache-Control"))
            is_whole &= http_fields_add(all, name, value);
    }
    char text[HTTP_DATE_SIZE];
    return is_whole && (has_date || http_fields_add(all, span_of("Date"),
                                                    http_fields_format_date((int64_t)now, text)));
}

static void keep_shared_fields(struct span all, struct http_response *response)
{
    for (struct span rest = all, name, value; http_fields_take(&rest, &name, &value);)
        if (http_fields_is_shared(all, name) &&
            !(response->status == STATUS_PARTIAL && span_is_caseless(name, "Content-Range")))
            http_fields_add(&response->fields, name, value);
}

static void read_info(struct span all, struct response_info *info)
{
    struct span etag = http_fields_get(all, "ETag");
    if (etag.length > 0 && etag.length < ETAG_SIZE)
        memcpy(info->etag, etag.at, etag.length);
    struct span type = http_fields_get(all, "Content-Type");
    /* Parameters that cannot be announced, such as quoted ones, are left out. */
    if (type.length > 0 && !metadata_set_type(&info->metadata, type)) {
        struct span bare = span_take(&type, ';');
        metadata_set_type(&info->metadata, span_take_word(&bare));
    }
}

uint64_t http_response_lifetime(const struct cache_policy *policy)
{
    return policy->is_explicit ? MAX(policy->lifetime, 1) : 0;
}

void http_response_read(CURL *easy, double now, struct http_response *response)
{
    *response = (struct http_response){
        .retry_after = (double)number(easy, CURLINFO_RETRY_AFTER, NULL),
        .info.modified = number(easy, CURLINFO_FILETIME_T, NULL),
    };
    curl_easy_getinfo(easy, CURLINFO_RESPONSE_CODE, &response->status);
    if (response->status != STATUS_NO_CONTENT)
        response->length = number(easy, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &response->has_length);

    struct http_fields fields;
    response->lacks_fields = !read_all_fields(easy, now, &fields);
    struct span all = http_fields_span(&fields);
    struct cache_policy policy = cache_policy_of((unsigned)response->status, all);
    response->is_private = policy.is_private;
    response->no_store = policy.no_store;
    response->info.lifetime = http_response_lifetime(&policy);
    double delay = (double)number(easy, CURLINFO_STARTTRANSFER_TIME_T, NULL) / 1e6;
    response->age = cache_policy_initial_age(all, now, delay);
    response->has_range = read_range(http_fields_get(all, "Content-Range"), response);
    read_info(all, &response->info);
    keep_shared_fields(all, response);
}
