#include "daemon/origin/cache_trailer.h"

#include "os/file.h"
#include "wire/http_fields.h"
#include "wire/url.h"

#include <inttypes.h>
#include <isa-l/crc64.h>
#include <math.h>
#include <stdio.h>
#include <sys/param.h>

#define FORMAT_NAME "pagecast-copy"

enum {
    FORMAT = 3,
    UNSYNCED_SIZE_MAX = 1024 * 1024,
    STATUS_OK = 200,
    STATUS_MAX = 999,
};

size_t cache_trailer_size(const struct stored_response *response)
{
    return strlen(response->key) + 1 + response->fields.length + CACHE_TRAILER_SIZE;
}

void cache_trailer_write(const char *name, const struct response_info *info,
                         const struct stored_response *response, double wall_offset, char *bytes)
{
    char *trailer = stpcpy(bytes, response->key);
    *trailer++ = '\n';
    trailer = mempcpy(trailer, response->fields.at, response->fields.length);
    char encoded[NAME_SIZE];
    name_encode(name, encoded);
    memset(trailer, 0, CACHE_TRAILER_SIZE);
    snprintf(trailer, CACHE_TRAILER_SIZE,
             FORMAT_NAME " %d\n%s\n%" PRIu64 "\n%" PRIu64 "\n%" PRIu64 "\n%" PRIu64
                         "\n%s\n%s\n%" PRIu64 "\n%td\n%u\n%d\n%" PRIu64 "\n%" PRIu64 "\n",
             FORMAT, encoded, info->size, info->modified, info->lifetime, info->mirror, info->etag,
             info->metadata.type, info->redirect, trailer - bytes, response->status,
             response->is_verbatim, (uint64_t)fmax((response->born_at + wall_offset) * 1000, 0),
             info->checksum);
}

static bool take_text(struct span *rest, char *text, size_t size)
{
    struct span line = span_take(rest, '\n');
    if (line.length >= size)
        return false;
    *(char *)mempcpy(text, line.at, line.length) = '\0';
    return true;
}

static bool take_number(struct span *rest, uint64_t limit, uint64_t *number)
{
    return span_number(span_take(rest, '\n'), limit, number);
}

static bool take_metadata(struct span *rest, struct metadata *metadata)
{
    struct span type = span_take(rest, '\n');
    return type.length == 0 || metadata_set_type(metadata, type);
}

bool cache_trailer_parse(const char bytes[CACHE_TRAILER_SIZE], struct cache_trailer *trailer)
{
    struct span rest = {bytes, strnlen(bytes, CACHE_TRAILER_SIZE)};
    uint64_t format;
    if (!span_is(span_take(&rest, ' '), FORMAT_NAME) || !take_number(&rest, FORMAT, &format) ||
        format == 0)
        return false;
    *trailer = (struct cache_trailer){.status = STATUS_OK};
    struct response_info *info = &trailer->info;
    struct span name = span_take(&rest, '\n');
    if ((format < 3 ? name_decode : name_decode_any)(name.at, name.length, trailer->name) !=
            NAME_OK ||
        !take_number(&rest, LAYOUT_SIZE_MAX, &info->size) ||
        !take_number(&rest, INT64_MAX, &info->modified) ||
        !take_number(&rest, INT64_MAX, &info->lifetime) ||
        !take_number(&rest, UINT64_MAX, &info->mirror) ||
        !take_text(&rest, info->etag, sizeof info->etag) ||
        !take_metadata(&rest, &info->metadata) ||
        (format >= 2 && !take_number(&rest, UINT64_MAX, &info->redirect)))
        return false;
    trailer->is_verbatim = info->redirect == 0;
    return format < 3 ||
           (take_number(&rest, URL_SIZE + HTTP_FIELDS_SIZE_MAX, &trailer->record_size) &&
            trailer->record_size > 0 && take_number(&rest, STATUS_MAX, &trailer->status) &&
            trailer->status >= STATUS_OK && take_number(&rest, 1, &trailer->is_verbatim) &&
            take_number(&rest, INT64_MAX, &trailer->born_at) &&
            take_number(&rest, UINT64_MAX, &info->checksum));
}

bool cache_trailer_read(int fd, uint64_t file_size, struct cache_trailer *trailer)
{
    char bytes[CACHE_TRAILER_SIZE];
    return file_size >= sizeof bytes &&
           file_read_at(fd, bytes, sizeof bytes, file_size - sizeof bytes) &&
           cache_trailer_parse(bytes, trailer) &&
           trailer->info.size + trailer->record_size + sizeof bytes == file_size;
}

bool cache_trailer_needs_sync(const struct response_info *info)
{
    return info->size > UNSYNCED_SIZE_MAX || (info->size > 0 && info->checksum == 0);
}

bool cache_trailer_check_body(int fd, const struct response_info *info)
{
    if (cache_trailer_needs_sync(info))
        return true;
    uint64_t checksum = 0;
    uint8_t bytes[32 * 1024];
    for (uint64_t offset = 0; offset < info->size; offset += sizeof bytes) {
        size_t size = (size_t)MIN(info->size - offset, sizeof bytes);
        if (!file_read_at(fd, bytes, size, offset))
            return false;
        checksum = crc64_ecma_refl(checksum, bytes, size);
    }
    return checksum == info->checksum;
}

static void add_unless_empty(struct http_fields *fields, const char *name, const char *value)
{
    if (*value)
        http_fields_add(fields, span_of(name), span_of(value));
}

static struct stored_response *from_trailer_alone(const struct cache_trailer *trailer,
                                                  double written_at, double wall_offset)
{
    const struct response_info *info = &trailer->info;
    struct http_fields fields = {0};
    char text[64];
    add_unless_empty(&fields, "Date", http_fields_format_date((int64_t)written_at, text).at);
    add_unless_empty(&fields, "Content-Type",
                     *info->metadata.type ? info->metadata.type : name_media_type(trailer->name));
    add_unless_empty(&fields, "ETag", info->etag);
    if (info->modified > 0)
        add_unless_empty(&fields, "Last-Modified",
                         http_fields_format_date((int64_t)info->modified, text).at);
    sprintf(text, "max-age=%" PRIu64, info->lifetime);
    add_unless_empty(&fields, "Cache-Control", info->lifetime > 0 ? text : "");
    char key[URL_SIZE];
    url_of_name(trailer->name, key);
    return stored_response_new(span_of(key), STATUS_OK, http_fields_span(&fields),
                               written_at - wall_offset);
}

struct stored_response *cache_trailer_response(const struct cache_trailer *trailer,
                                               const char *record, double written_at,
                                               double wall_offset)
{
    struct span fields = {record, (size_t)trailer->record_size};
    struct span key = span_take(&fields, '\n');
    struct stored_response *response = NULL;
    if (trailer->record_size == 0)
        response = from_trailer_alone(trailer, written_at, wall_offset);
    else if (url_is_key(key) && http_fields_is_valid(fields))
        response = stored_response_new(key, (unsigned)trailer->status, fields,
                                       (double)trailer->born_at / 1000 - wall_offset);
    if (response)
        response->is_verbatim = trailer->is_verbatim;
    return response;
}
