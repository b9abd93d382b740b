#include "daemon/state/format.h"

#include "util/byte_order.h"
#include "wire/packet.h"

#include <math.h>

#define FORMAT_NAME "pagecast-pages "
#define FORMAT FORMAT_NAME "4\n"

enum {
    ZONE_SIZE = 1 + CONFIG_NAME_MAX + 8 + 8,
    FIXED_SIZE = 2 + 31 + 48 + 8 + 1, /* a page's record, but for its name, queues and sections */
    QUEUE_SIZE_1 = 26,
    QUEUE_SIZE = QUEUE_SIZE_1 + 12,
};

enum {
    FLAG_GZIP = 1,
    FLAG_LIST = 2,
    FLAG_ZSTD = 4,
    ZONE_FLAG_LEASED = 128, /* beside the number of a queue's zone */
};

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

struct queue_snapshot state_format_rescale(struct queue_snapshot snapshot, double factor)
{
    snapshot.slots_per_step *= (float)factor;
    snapshot.oldest_wait *= (float)factor;
    snapshot.mean_wait *= (float)factor;
    return snapshot;
}

bool state_format_put_header(struct evbuffer *out, const struct zone_record *zones, unsigned count)
{
    uint8_t header[sizeof FORMAT + ZONES_MAX * ZONE_SIZE] = FORMAT;
    uint8_t *at = bytes_put(header + strlen(FORMAT), count, 1);
    for (const struct zone_record *zone = zones; zone < zones + count; zone++) {
        at = bytes_put(at, zone->number, 1);
        memcpy(at, zone->name, strlen(zone->name));
        at = bytes_put(at + CONFIG_NAME_MAX, zone->down, 8);
        at = put_float(put_float(at, (float)zone->clock.steps), (float)zone->clock.slots);
    }
    return evbuffer_add(out, header, (size_t)(at - header)) == 0;
}

static uint8_t *put_queue(uint8_t *at, const struct zone_queue *queue)
{
    const struct queue_snapshot *snapshot = &queue->snapshot;
    at = bytes_put(at, queue->zone | (queue->is_leased ? ZONE_FLAG_LEASED : 0U), 1);
    at = bytes_put(at, snapshot->requests, 1);
    at = put_float(at, snapshot->steps);
    at = put_float(at, snapshot->silence);
    at = put_float(at, snapshot->slots_per_step);
    at = bytes_put(at, snapshot->waiting, 4);
    at = put_float(at, snapshot->oldest_wait);
    at = put_float(at, snapshot->mean_wait);
    at = bytes_put(at, snapshot->packets, 4);
    at = bytes_put(at, snapshot->position, 4);
    return bytes_put(at, snapshot->needs, 4);
}

static void take_queue(const uint8_t **at, unsigned format, struct zone_queue *queue)
{
    struct queue_snapshot *snapshot = &queue->snapshot;
    unsigned zone = (unsigned)take_number(at, 1);
    queue->zone = zone % ZONES_MAX;
    queue->is_leased = format >= 4 && (zone & ZONE_FLAG_LEASED);
    snapshot->requests = (uint8_t)take_number(at, 1);
    snapshot->steps = take_float(at);
    snapshot->silence = take_float(at);
    snapshot->slots_per_step = take_float(at);
    snapshot->waiting = (uint32_t)take_number(at, 4);
    snapshot->oldest_wait = take_float(at);
    snapshot->mean_wait = take_float(at);
    size_t size = format >= 2 ? 4 : 0;
    snapshot->packets = (uint32_t)take_number(at, size);
    snapshot->position = (uint32_t)take_number(at, size);
    snapshot->needs = (uint32_t)take_number(at, size);
}

bool state_format_put_page(struct evbuffer *out, struct page *page, const struct zone_queue *queues,
                           unsigned count)
{
    const struct version *version = &page->version;
    size_t name_length = strlen(page->name);
    struct supplement supplement = page_supplement(page);
    struct sections_shape shape = {version_layout(version), supplement.has_list,
                                   supplement.zstd_size > 0};
    size_t size = FIXED_SIZE + name_length + QUEUE_SIZE * count + sections_format_size(&shape);
    struct evbuffer_iovec room;
    if (evbuffer_reserve_space(out, (ev_ssize_t)size, &room, 1) != 1)
        return false;
    uint8_t *at = mempcpy(bytes_put(room.iov_base, name_length, 2), page->name, name_length);
    at = bytes_put(at, version->toi, 4);
    at = bytes_put(at, version->symbol_size, 2);
    at = bytes_put(at,
                   (version->gzip ? FLAG_GZIP : 0U) | (shape.has_list ? FLAG_LIST : 0U) |
                       (shape.has_frames ? FLAG_ZSTD : 0U),
                   1);
    at = bytes_put(at, version->size, 8);
    at = bytes_put(at, version->transfer_size, 8);
    at = bytes_put(at, version->time, 8);
    at = mempcpy(at, version->sha256, sizeof version->sha256);
    at = mempcpy(at, version->md5, sizeof version->md5);
    at = bytes_put(at, page->fingerprint, 8);
    at = bytes_put(at, count, 1);
    for (unsigned i = 0; i < count; i++)
        at = put_queue(at, &queues[i]);
    sections_format_put(page, at);
    room.iov_len = size;
    return evbuffer_commit_space(out, &room, 1) == 0;
}

const char *state_format_open(struct span *file, unsigned *format,
                              struct zone_record zones[ZONES_MAX], unsigned *count)
{
    const uint8_t *bytes = (const uint8_t *)file->at;
    if (file->length <= strlen(FORMAT) + STATE_TRAILER_SIZE)
        return "it is cut short";
    size_t size = file->length - STATE_TRAILER_SIZE;
    if (checksum_of(bytes, size) != bytes_get(bytes + size, STATE_TRAILER_SIZE))
        return "its checksum is wrong";
    const uint8_t *number = bytes + strlen(FORMAT_NAME);
    *format = (unsigned)(*number - '0');
    if (memcmp(bytes, FORMAT_NAME, strlen(FORMAT_NAME)) != 0 || *format < 1 || *format > 4 ||
        number[1] != '\n')
        return "a later release wrote it";
    const uint8_t *at = bytes + strlen(FORMAT);
    *count = (unsigned)take_number(&at, 1);
    size_t header = strlen(FORMAT) + 1 + *count * ZONE_SIZE;
    if (*count > ZONES_MAX || header > size)
        return "a part of it makes no sense";
    for (struct zone_record *zone = zones; zone < zones + *count; zone++) {
        *zone = (struct zone_record){.number = (unsigned)take_number(&at, 1) % ZONES_MAX};
        memcpy(zone->name, at, CONFIG_NAME_MAX);
        at += CONFIG_NAME_MAX;
        zone->down = take_number(&at, 8);
        zone->clock.steps = take_float(&at);
        zone->clock.slots = take_float(&at);
    }
    *file = (struct span){file->at + header, size - header};
    return NULL;
}

static bool take_version(const uint8_t **at, struct page_record *record)
{
    struct version *version = &record->version;
    version->toi = (uint32_t)take_number(at, 4);
    version->symbol_size = (uint16_t)take_number(at, 2);
    uint64_t flags = take_number(at, 1);
    version->gzip = flags & FLAG_GZIP;
    record->shape.has_list = flags & FLAG_LIST;
    record->shape.has_frames = flags & FLAG_ZSTD;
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

bool state_format_take_page(struct span *records, unsigned format, struct page_record *record)
{
    const uint8_t *at = (const uint8_t *)records->at;
    if (records->length < FIXED_SIZE)
        return false;
    size_t name_length = take_number(&at, 2);
    if (records->length < FIXED_SIZE + name_length ||
        name_clean((const char *)at, name_length, record->name) != NAME_OK)
        return false;
    at += name_length;
    if (!take_version(&at, record))
        return false;
    record->fingerprint = take_number(&at, 8);
    record->shape.layout = version_layout(&record->version);
    if (format < 3 && piece_list_of(&record->shape.layout, false).sections > 0)
        record->fingerprint = 0; /* it is read again for its piece list, and keeps its TOI */
    record->queue_count = (unsigned)take_number(&at, 1);
    size_t size = FIXED_SIZE + name_length +
                  (format == 1 ? QUEUE_SIZE_1 : QUEUE_SIZE) * record->queue_count +
                  sections_format_size(&record->shape);
    if (record->queue_count > ZONES_MAX || records->length < size)
        return false;
    for (unsigned i = 0; i < record->queue_count; i++)
        take_queue(&at, format, &record->queues[i]);
    record->sections = at;
    if (!sections_format_is_valid(&record->shape, &record->version, at))
        return false;
    *records = (struct span){records->at + size, records->length - size};
    return true;
}

struct page *state_format_make_page(const struct page_record *record)
{
    struct page *page = page_new(record->name);
    if (!page)
        return NULL;
    page->version = record->version;
    page->fingerprint = record->fingerprint;
    if (sections_format_take(&record->shape, record->sections, page))
        return page;
    page_free(page);
    return NULL;
}
