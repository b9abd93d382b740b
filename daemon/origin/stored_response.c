#include "daemon/origin/stored_response.h"

#include "wire/http_fields.h"

#include <stdlib.h>

enum {
    STATUS_OK = 200,
    STATUS_TIMEOUT = 408,
    STATUS_TOO_MANY = 429,
    STATUS_SERVER_ERROR = 500,
};

struct stored_response *stored_response_new(struct span key, unsigned status, struct span fields,
                                            double born_at)
{
    struct stored_response *response = malloc(sizeof *response + key.length + 1 + fields.length);
    if (!response)
        return NULL;
    *response = (struct stored_response){
        .status = status, .born_at = born_at, .policy = cache_policy_of(status, fields)};
    char *at = mempcpy(response->key, key.at, key.length);
    *at++ = '\0';
    response->fields = (struct span){memcpy(at, fields.at, fields.length), fields.length};
    return response;
}

struct stored_response *stored_response_update(const struct stored_response *stored,
                                               struct span fields, double born_at)
{
    struct http_fields merged;
    if (!http_fields_update(stored->fields, fields, &merged))
        return NULL;
    struct stored_response *updated = stored_response_new(span_of(stored->key), stored->status,
                                                          http_fields_span(&merged), born_at);
    if (updated)
        updated->is_verbatim = stored->is_verbatim;
    return updated;
}

bool stored_response_is_failure(const struct stored_response *response)
{
    return response->status >= STATUS_SERVER_ERROR || response->status == STATUS_TIMEOUT ||
           response->status == STATUS_TOO_MANY;
}

bool stored_response_allows_on_error(const struct stored_response *response, double now)
{
    struct cache_request anyone = cache_policy_request((struct span){0}, (struct span){0});
    return response->status < STATUS_SERVER_ERROR &&
           cache_policy_allows_on_error(&response->policy, &anyone, now - response->born_at);
}

bool stored_response_is_plain(const struct stored_response *response)
{
    return response->status == STATUS_OK && !response->policy.no_store &&
           !stored_response_is_encoded(response->fields);
}

bool stored_response_is_encoded(struct span fields)
{
    for (struct span value; http_fields_take_named(&fields, "Content-Encoding", &value);)
        if (value.length > 0 && !span_is_caseless(value, "identity"))
            return true;
    return false;
}
