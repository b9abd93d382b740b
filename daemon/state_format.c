#include "state_format.h"

#include "wire/bytes.h"
#include "wire/packet.h"

#include <math.h>

#define FORMAT "pagecast-pages 1\n"

enum {
    FIXED_SIZE = 2 + 31 + 48 + 8 + 25
}; /* a record, but for its name and checksums */

static uint8_t *put_float(uint8_t *at, float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bytes_put(at, bits, 4);
}

static uint64_t take_number(const uint8_t **at, size_t size)
{
    *at += size;
    return bytes_get(*at - size, size);
}

/* Every stored quantity is finite and not negative. */
static float take_float(const uint8_t **at)
{
    uint32_t bits = (uint32_t)take_number(at, 4);
    float value;
    memcpy(&value, &bits, sizeof value);
    return isfinite(value) && value > 0 ? value : 0;
}

bool state_format_put_header(struct evbuffer *out, const struct pace_memory *pace)
{
    uint8_t numbers[8];
    put_float(put_float(numbers, (float)pace->ticks), (float)pace->slots);
    return evbuffer_add(out, FORMAT, strlen(FORMAT)) == 0 &&
           evbuffer_add(out, numbers, sizeof numbers) == 0;
}

bool state_format_put_page(struct evbuffer *out, struct page *page,
                           const struct queue_memory *memory)
{
    const struct version *version = &page->version;
    size_t name_length = strlen(page->name);
    uint32_t stripes = version_layout(version).stripes.parts;
    size_t size = FIXED_SIZE + name_length + 8 * (size_t)stripes;
    struct evbuffer_iovec room;
    if (evbuffer_reserve_space(out, (ev_ssize_t)size, &room, 1) != 1)
        return false;
    uint8_t *at = mempcpy(bytes_put(room.iov_base, name_length, 2), page->name, name_length);
    at = bytes_put(at, version->toi, 4);
    at = bytes_put(at, version->symbol_size, 2);
    at = bytes_put(at, version->gzip, 1);
    at = bytes_put(at, version->size, 8);
    at = bytes_put(at, version->transfer_size, 8);
    at = bytes_put(at, version->time, 8);
    at = mempcpy(at, version->sha256, sizeof version->sha256);
    at = mempcpy(at, version->md5, sizeof version->md5);
    at = bytes_put(at, page->fingerprint, 8);
    at = bytes_put(at, memory->requests, 1);
    at = put_float(at, memory->ticks);
    at = put_float(at, memory->silence);
    at = put_float(at, memory->slots_per_tick);
    at = bytes_put(at, memory->waiting, 4);
    at = put_float(at, memory->oldest_wait);
    at = put_float(at, memory->mean_wait);
    for (uint32_t i = 0; i < stripes; i++)
        at = bytes_put(at, checksums_array(&page->checksums, version)[i], 8);
    room.iov_len = size;
    return evbuffer_commit_space(out, &room, 1) == 0;
}

const char *state_format_open(struct span *file, struct pace_memory *pace)
{
    const size_t header = strlen(FORMAT) + 8;
    const uint8_t *bytes = (const uint8_t *)file->at;
    if (file->length < header + STATE_TRAILER_SIZE)
        return "it is cut short";
    size_t size = file->length - STATE_TRAILER_SIZE;
    if (checksum_of(bytes, size) != bytes_get(bytes + size, STATE_TRAILER_SIZE))
        return "its checksum is wrong";
    if (memcmp(bytes, FORMAT, strlen(FORMAT)) != 0)
        return "a later release wrote it";
    const uint8_t *at = bytes + strlen(FORMAT);
    pace->ticks = take_float(&at);
    pace->slots = take_float(&at);
    *file = (struct span){file->at + header, size - header};
    return NULL;
}

static bool take_version(const uint8_t **at, struct version *version)
{
    version->toi = (uint32_t)take_number(at, 4);
    version->symbol_size = (uint16_t)take_number(at, 2);
    version->gzip = take_number(at, 1);
    version->size = take_number(at, 8);
    version->transfer_size = take_number(at, 8);
    version->time = take_number(at, 8);
    memcpy(version->sha256, *at, sizeof version->sha256);
    memcpy(version->md5, *at + sizeof version->sha256, sizeof version->md5);
    *at += sizeof version->sha256 + sizeof version->md5;
    return version->toi != 0 && version->symbol_size >= PACKET_SYMBOL_MIN &&
           version->symbol_size <= PACKET_SYMBOL_MAX && version->transfer_size <= version->size &&
           version->size <= LAYOUT_SIZE_MAX;
}

bool state_format_take_page(struct span *records, struct page_record *record)
{
    const uint8_t *at = (const uint8_t *)records->at;
    if (records->length < FIXED_SIZE)
        return false;
    size_t name_length = take_number(&at, 2);
    if (records->length < FIXED_SIZE + name_length ||
        name_clean((const char *)at, name_length, record->name) != NAME_OK)
        return false;
    at += name_length;
    if (!take_version(&at, &record->version))
        return false;
    record->fingerprint = take_number(&at, 8);
    struct queue_memory *memory = &record->memory;
    memory->requests = (uint8_t)take_number(&at, 1);
    memory->ticks = take_float(&at);
    memory->silence = take_float(&at);
    memory->slots_per_tick = take_float(&at);
    memory->waiting = (uint32_t)take_number(&at, 4);
    memory->oldest_wait = take_float(&at);
    memory->mean_wait = take_float(&at);
    record->checksums = at;
    size_t size =
        FIXED_SIZE + name_length + 8 * (size_t)version_layout(&record->version).stripes.parts;
    if (records->length < size)
        return false;
    *records = (struct span){records->at + size, records->length - size};
    return true;
}

struct page *state_format_make_page(const struct page_record *record)
{
    struct page *page = page_new(record->name);
    if (!page)
        return NULL;
    if (!checksums_allocate(&page->checksums, &record->version)) {
        page_free(page);
        return NULL;
    }
    page->version = record->version;
    page->fingerprint = record->fingerprint;
    uint32_t stripes = version_layout(&page->version).stripes.parts;
    for (size_t i = 0; i < stripes; i++)
        checksums_array(&page->checksums, &page->version)[i] =
            bytes_get(record->checksums + 8 * i, 8);
    return page;
}
