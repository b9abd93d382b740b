#include "wire/head.h"

#include "util/byte_order.h"
#include "wire/layout.h"
#include "wire/signature.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

/* The daemon's clock is taken to run at least this fast, so that drift never adds up to an age. */
#define CLOCK_RATE_MIN 0.999

static const char label[] = "pagecast head 1";

enum {
    FORMAT = 1,
    FLAG_SIGNED = 1,
    FLAG_FROM_ROOT = 2,
    FLAG_UNCONFIRMED = 4,
    FLAG_PREFETCHED = 8,
    FLAG_BODY_FOLLOWS = 16,
    FLAG_NAMED_SITES = 32,
    FIXED_SIZE = 66,
    STATUS_MIN = 200,
    STATUS_MAX = 999,
};

/* The label keeps a head's signature from serving for anything else. */
static uint8_t *labelled(const uint8_t *bytes, size_t size)
{
    uint8_t *message = malloc(sizeof label + size);
    if (message)
        memcpy(mempcpy(message, label, sizeof label), bytes, size);
    return message;
}

size_t head_write(const struct head *head, EVP_PKEY *private_key, uint8_t bytes[HEAD_SIZE_MAX])
{
    size_t key_length = strlen(head->key);
    size_t name_length = strlen(head->name);
    uint8_t *at = bytes_put(bytes, FORMAT, 1);
    at = bytes_put(at,
                   (private_key ? FLAG_SIGNED : 0U) | (head->is_from_root ? FLAG_FROM_ROOT : 0U) |
                       (head->is_unconfirmed ? FLAG_UNCONFIRMED : 0U) |
                       (head->is_prefetched ? FLAG_PREFETCHED : 0U) |
                       (head->body_follows ? FLAG_BODY_FOLLOWS : 0U) |
                       (head->has_named_sites ? FLAG_NAMED_SITES : 0U),
                   1);
    at = bytes_put(at, head->status, 2);
    at = bytes_put(at, head->time, 8);
    at = bytes_put(at, head->age, 8);
    at = bytes_put(at, head->size, 8);
    at = mempcpy(at, head->sha256, sizeof head->sha256);
    at = bytes_put(at, key_length, 2);
    at = bytes_put(at, name_length, 2);
    at = bytes_put(at, head->fields.length, 2);
    at = mempcpy(at, head->key, key_length);
    at = mempcpy(at, head->name, name_length);
    if (head->fields.length > 0)
        at = mempcpy(at, head->fields.at, head->fields.length);
    size_t size = (size_t)(at - bytes);
    if (!private_key)
        return size;
    uint8_t *message = labelled(bytes, size);
    bool is_signed = message && signature_make(message, sizeof label + size, private_key, at);
    free(message);
    return is_signed ? size + FDT_SIGNATURE_SIZE : 0;
}

static bool is_authentic(const uint8_t *bytes, size_t size, EVP_PKEY *public_key)
{
    uint8_t *message = labelled(bytes, size);
    bool is_valid =
        message && signature_check(message, sizeof label + size, public_key, bytes + size);
    free(message);
    return is_valid;
}

static uint64_t take_number(const uint8_t **at, size_t size)
{
    *at += size;
    return bytes_get(*at - size, size);
}

static bool read_name(struct span text, struct head *head)
{
    if (text.length == 0 || name_is_web(text)) {
        *(char *)mempcpy(head->name, text.at, text.length) = '\0';
        return text.length > 0 || head->size == 0;
    }
    return name_clean(text.at, text.length, head->name) == NAME_OK && span_is(text, head->name);
}

static bool has_only_shared(struct span fields)
{
    for (struct span name, value; http_fields_take(&fields, &name, &value);)
        if (!http_fields_is_shared((struct span){0}, name))
            return false;
    return true;
}

bool head_parse(const uint8_t *bytes, size_t size, EVP_PKEY *public_key, struct head *head)
{
    const uint8_t *at = bytes;
    if (size < FIXED_SIZE || take_number(&at, 1) != FORMAT)
        return false;
    uint64_t flags = take_number(&at, 1);
    head->is_from_root = flags & FLAG_FROM_ROOT;
    head->is_unconfirmed = flags & FLAG_UNCONFIRMED;
    head->is_prefetched = flags & FLAG_PREFETCHED;
    head->body_follows = flags & FLAG_BODY_FOLLOWS;
    head->has_named_sites = flags & FLAG_NAMED_SITES;
    head->status = (unsigned)take_number(&at, 2);
    head->time = take_number(&at, 8);
    head->age = take_number(&at, 8);
    head->size = take_number(&at, 8);
    memcpy(head->sha256, at, sizeof head->sha256);
    at += sizeof head->sha256;
    size_t key_length = (size_t)take_number(&at, 2);
    size_t name_length = (size_t)take_number(&at, 2);
    size_t fields_length = (size_t)take_number(&at, 2);
    size_t signed_size = FIXED_SIZE + key_length + name_length + fields_length;
    if (size != signed_size + (flags & FLAG_SIGNED ? FDT_SIGNATURE_SIZE : 0))
        return false;

    struct span key = {(const char *)at, key_length};
    struct span name = {key.at + key_length, name_length};
    head->fields = (struct span){name.at + name_length, fields_length};
    if ((head->status != HEAD_STATUS_VOID &&
         (head->status < STATUS_MIN || head->status > STATUS_MAX)) ||
        head->size > LAYOUT_SIZE_MAX || !(span_is(key, HEAD_SITES_KEY) || url_is_key(key)) ||
        !read_name(name, head) || !http_fields_is_valid(head->fields) ||
        !has_only_shared(head->fields))
        return false;
    *(char *)mempcpy(head->key, key.at, key.length) = '\0';
    return !public_key || (flags & FLAG_SIGNED && is_authentic(bytes, signed_size, public_key));
}

unsigned head_part_count(size_t size)
{
    return (unsigned)howmany(size, HEAD_PART_SIZE);
}

struct packet head_part(const uint8_t *bytes, size_t size, uint32_t number, unsigned part)
{
    size_t offset = (size_t)part * HEAD_PART_SIZE;
    return (struct packet){
        .kind = PACKET_HEAD,
        .toi = number,
        .block = head_part_count(size),
        .index = part,
        .payload = bytes + offset,
        .size = MIN(size - offset, (size_t)HEAD_PART_SIZE),
    };
}

static struct head_assembly *assembly_for(struct head_assembler *assembler,
                                          const struct packet *packet)
{
    const unsigned count = sizeof assembler->assemblies / sizeof *assembler->assemblies;
    struct head_assembly *all = assembler->assemblies;
    for (unsigned i = 0; i < count; i++)
        if (all[i].missing && all[i].number == packet->toi && all[i].count == packet->block)
            return &all[i];
    struct head_assembly *oldest = &all[assembler->next++ % count];
    oldest->number = packet->toi;
    oldest->count = packet->block;
    oldest->missing = (1U << packet->block) - 1;
    return oldest;
}

const uint8_t *head_assemble(struct head_assembler *assembler, const struct packet *packet,
                             size_t *size)
{
    bool is_last = packet->index + 1 == packet->block;
    if (packet->block > HEAD_PARTS_MAX || packet->index >= packet->block ||
        (is_last ? packet->size > HEAD_PART_SIZE : packet->size != HEAD_PART_SIZE))
        return NULL;
    *size = packet->size;
    if (packet->block == 1)
        return packet->payload;
    struct head_assembly *assembly = assembly_for(assembler, packet);
    size_t offset = (size_t)packet->index * HEAD_PART_SIZE;
    memcpy(assembly->bytes + offset, packet->payload, packet->size);
    if (is_last)
        assembly->size = offset + packet->size;
    assembly->missing &= ~(1U << packet->index);
    *size = assembly->size;
    return assembly->missing ? NULL : assembly->bytes;
}

double head_age_on_arrival(struct head_clock *clock, const struct head *head, double now)
{
    double sent_at = (double)head->time / 1000;
    double expected = clock->time > 0 ? clock->time + (now - clock->noted_at) * CLOCK_RATE_MIN : 0;
    *clock = (struct head_clock){fmax(expected, sent_at), now};
    return (double)head->age / 1000 + (clock->time - sent_at);
}
