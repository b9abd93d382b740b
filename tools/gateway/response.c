#include "tools/gateway/response.h"

#include <http_parser.h>
#include <stdio.h>
#include <stdlib.h>

#define ACCEPT_RANGES "Accept-Ranges: bytes\r\n"
#define FILE_FIELDS "X-Content-Type-Options: nosniff\r\nCache-Control: no-cache\r\n"

enum {
    TAG_METADATA_BYTES = 4,
    TAG_SIZE = 48,
    ADDED_MAX = 256, /* bytes of the gateway's own fields */
};

/* A browser takes no new media type from a 304, so an unusual one is part of the ETag. */
static void make_tag(const struct response *response, struct span type, char tag[TAG_SIZE])
{
    char *at = tag + sprintf(tag, "\"%s", response->digest);
    struct metadata metadata = {0};
    if (metadata_set_type(&metadata, type) && !metadata_is_default(&metadata, response->name)) {
        struct metadata_digest digest = metadata_digest(&metadata);
        for (size_t i = 0; i < TAG_METADATA_BYTES; i++)
            at += sprintf(at, "%02x", digest.bytes[i]);
    }
    stpcpy(at, "\"");
}

static char *put(char *at, struct span text)
{
    return text.length > 0 ? mempcpy(at, text.at, text.length) : at;
}

static const char *keep(char **space, struct span text)
{
    const char *kept = *space;
    *space = put(*space, text);
    *(*space)++ = '\0';
    return kept;
}

static int64_t date_of(struct span fields, const char *name)
{
    int64_t seconds;
    return http_fields_parse_date(http_fields_get(fields, name), &seconds) ? seconds
                                                                           : RESPONSE_NO_DATE;
}

static bool is_left_out(const struct response *response, struct span name)
{
    return span_is_caseless(name, "Content-Type") ||
           (*response->path_location && span_is_caseless(name, "Location")) ||
           (response->has_ranges && span_is_caseless(name, "Accept-Ranges")) ||
           (!response->is_from_origin && span_is_caseless(name, "Date"));
}

static void render(struct response *response, struct span fields, char *space)
{
    bool is_page = response->status == HTTP_STATUS_OK;
    struct span type = http_fields_get(fields, "Content-Type");
    struct span tag = http_fields_get(fields, "ETag");
    struct span location = http_fields_get(fields, "Location");
    bool is_path = location.length > 0 && *location.at == '/' &&
                   (location.length == 1 || location.at[1] != '/');
    char own_tag[TAG_SIZE] = "";
    if (is_page && !tag.at)
        make_tag(response, type, own_tag);
    response->type = keep(&space, type);
    response->tag = keep(&space, tag.at ? tag : span_of(own_tag));
    response->path_location = keep(&space, is_path ? location : span_of(""));
    response->has_ranges = is_page && !http_fields_get(fields, "Content-Range").at;
    response->modified = date_of(fields, "Last-Modified");
    response->date = response->is_from_origin ? date_of(fields, "Date") : RESPONSE_NO_DATE;

    char *at = space;
    const char *line = fields.at;
    for (struct span name, value; http_fields_take(&fields, &name, &value); line = fields.at)
        if (!is_left_out(response, name))
            at = put(at, (struct span){line, (size_t)(fields.at - line)});
    if (*own_tag)
        at += sprintf(at, "ETag: %s\r\n", own_tag);
    if (response->has_ranges)
        at = stpcpy(at, ACCEPT_RANGES);
    if (!response->is_from_origin)
        at = stpcpy(at, FILE_FIELDS);
    response->fields = (struct span){space, (size_t)(at - space)};
}

struct response *response_of_head(const struct head *head, double born_at, double heard_at)
{
    size_t memory = sizeof(struct response) + strlen(head->name) + head->fields.length +
                    http_fields_get(head->fields, "ETag").length + ADDED_MAX;
    struct response *response = malloc(memory);
    if (!response)
        return NULL;
    *response = (struct response){
        .references = 1,
        .status = head->status,
        .time = head->time,
        .born_at = born_at,
        .heard_at = heard_at,
        .policy = cache_policy_of(head->status, head->fields),
        .is_from_origin = !head->is_from_root,
        .is_unconfirmed = head->is_unconfirmed,
        .is_unused_prefetch = head->is_prefetched && heard_at > 0,
        .body_follows = head->body_follows,
        .has_named_sites = head->has_named_sites,
        .size = head->size,
        .body_key = cache_key_of(head->name),
        .memory = memory,
    };
    memcpy(response->sha256, head->sha256, sizeof response->sha256);
    for (size_t i = 0; i < RESPONSE_DIGEST_DIGITS / 2; i++)
        sprintf(response->digest + 2 * i, "%02x", head->sha256[i]);
    char *space = response->text;
    response->name = keep(&space, span_of(head->name));
    render(response, head->fields, space);
    return response;
}

struct response *response_of_page(const struct announcement *announcement)
{
    char fields[sizeof "Content-Type: \r\n" + METADATA_TYPE_SIZE];
    sprintf(fields, "Content-Type: %s\r\n", announcement->metadata.type);
    struct head head = {.time = announcement->version.time,
                        .status = HTTP_STATUS_OK,
                        .is_from_root = true,
                        .size = announcement->version.size,
                        .fields = span_of(fields)};
    memcpy(head.sha256, announcement->version.sha256, sizeof head.sha256);
    memcpy(head.name, announcement->name, sizeof head.name);
    return response_of_head(&head, 0, 0);
}

void response_release(struct response *response)
{
    if (response && --response->references == 0)
        free(response);
}
