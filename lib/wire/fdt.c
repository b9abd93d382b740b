#include "wire/fdt.h"

#include "util/span.h"
#include "wire/packet.h"

#include <expat.h>
#include <openssl/evp.h>

#define FLUTE_NAMESPACE "urn:IETF:metadata:2005:FLUTE:FDT"
#define OWN_NAMESPACE "urn:pagecast:1"
#define LOCATION_PREFIX "file:///"
#define NTP_EPOCH_OFFSET UINT64_C(2208988800)

struct layout version_layout(const struct version *version)
{
    return layout_of(version->transfer_size, version->symbol_size);
}

struct layout version_form_layout(const struct version *version,
                                  const struct supplement *supplement, enum form form)
{
    return layout_of(form == FORM_ZSTD ? supplement->zstd_size : version->transfer_size,
                     version->symbol_size);
}

struct piece_list version_piece_list(const struct version *version,
                                     const struct supplement *supplement)
{
    if (!supplement->has_list)
        return (struct piece_list){0};
    struct layout plain = version_layout(version);
    return piece_list_of(&plain, supplement->zstd_size > 0);
}

bool version_has_md5(const struct version *version)
{
    static const uint8_t unknown[sizeof version->md5];
    return memcmp(version->md5, unknown, sizeof unknown) != 0;
}

bool supplement_equal(const struct supplement *a, const struct supplement *b)
{
    return a->has_list == b->has_list && a->zstd_size == b->zstd_size &&
           (!a->has_list || hash_equal(&a->list_root, &b->list_root));
}

bool version_same_transfer(const struct version *a, const struct version *b)
{
    return a->symbol_size == b->symbol_size && a->gzip == b->gzip && a->size == b->size &&
           a->transfer_size == b->transfer_size &&
           memcmp(a->sha256, b->sha256, sizeof a->sha256) == 0;
}

/*
 * Each of these three appends an attribute, given up to its opening quote, and returns the new end.
 * snprintf() would take longer than sending a small page does.
 */
static char *put_text(char *at, const char *opening, const char *text)
{
    return stpcpy(stpcpy(stpcpy(at, opening), text), "\"");
}

static char *put_number(char *at, const char *opening, uint64_t number)
{
    char digits[21] = "";
    char *first = &digits[sizeof digits - 1];
    do
        *--first = (char)('0' + number % 10);
    while ((number /= 10) > 0);
    return put_text(at, opening, first);
}

static char *put_base64(char *at, const char *opening, const uint8_t *bytes, size_t size)
{
    at = stpcpy(at, opening);
    return stpcpy(at + EVP_EncodeBlock((unsigned char *)at, bytes, (int)size), "\"");
}

static char *put_supplement(char *at, const struct announcement *announcement)
{
    const struct supplement *supplement = &announcement->supplement;
    if (supplement->has_list)
        at = put_base64(at, " p:List=\"", supplement->list_root.bytes, sizeof(struct hash));
    if (supplement->zstd_size > 0)
        at = put_number(at, " p:Zstd=\"", supplement->zstd_size);
    if (announcement->is_signed && !supplement_is_empty(supplement))
        at = put_base64(at, " p:Sig2=\"", announcement->supplement_signature, FDT_SIGNATURE_SIZE);
    return at;
}

size_t fdt_write(const struct announcement *announcement, uint64_t expires, char xml[FDT_SIZE_MAX])
{
    const struct version *version = &announcement->version;
    char name[NAME_SIZE];
    name_encode(announcement->name, name);
    char *at =
        stpcpy(xml, "<FDT-Instance xmlns=\"" FLUTE_NAMESPACE "\" xmlns:p=\"" OWN_NAMESPACE "\"");
    at = put_number(at, " Expires=\"", (uint32_t)(expires + NTP_EPOCH_OFFSET));
    at = put_number(at, "><File TOI=\"", version->toi);
    at = put_text(at, " Content-Location=\"" LOCATION_PREFIX, name);
    at = put_number(at, " Content-Length=\"", version->size);
    at = put_number(at, " Transfer-Length=\"", version->transfer_size);
    at = put_text(at, " Content-Type=\"", announcement->metadata.type);
    if (version->gzip)
        at = put_text(at, " Content-Encoding=\"", "gzip");
    if (version_has_md5(version))
        at = put_base64(at, " Content-MD5=\"", version->md5, sizeof version->md5);
    at = put_text(at, " FEC-OTI-FEC-Encoding-ID=\"", "0");
    at = put_number(at, " FEC-OTI-Encoding-Symbol-Length=\"", version->symbol_size);
    at = put_number(at, " FEC-OTI-Maximum-Source-Block-Length=\"", PACKET_BLOCK_SYMBOLS);
    at = put_base64(at, " p:SHA256=\"", version->sha256, sizeof version->sha256);
    at = put_number(at, " p:Time=\"", version->time);
    if (announcement->is_signed)
        at = put_base64(at, " p:Sig=\"", announcement->signature, FDT_SIGNATURE_SIZE);
    at = put_supplement(at, announcement);
    return (size_t)(stpcpy(at, "/></FDT-Instance>") - xml);
}

size_t fdt_typical_size(const char *name, uint64_t size, bool is_signed)
{
    struct announcement typical = {
        .version = {.toi = UINT32_MAX,
                    .symbol_size = 1400,
                    .size = size,
                    .transfer_size = size,
                    .time = UINT64_C(1000000000000),
                    .md5 = {1}},
        .supplement = {.has_list = layout_of(size, 1400).symbols > FRAME_SYMBOLS},
        .is_signed = is_signed,
        .metadata = metadata_default(name),
    };
    if (name_clean(name, strlen(name), typical.name) != NAME_OK)
        typical.name[0] = '\0';
    char xml[FDT_SIZE_MAX];
    return fdt_write(&typical, 0, xml);
}

bool fdt_has_room_for_supplement(const char *name, const struct metadata *metadata,
                                 uint16_t symbol_size)
{
    struct announcement longest = {
        .version = {.toi = UINT32_MAX,
                    .symbol_size = symbol_size,
                    .gzip = true,
                    .size = LAYOUT_SIZE_MAX,
                    .transfer_size = LAYOUT_SIZE_MAX,
                    .time = INT64_MAX,
                    .md5 = {1}},
        .is_signed = true,
        .supplement = {.has_list = true, .zstd_size = LAYOUT_SIZE_MAX},
        .metadata = *metadata,
    };
    if (!memccpy(longest.name, name, '\0', sizeof longest.name))
        return false;
    char xml[FDT_SIZE_MAX];
    return fdt_write(&longest, 0, xml) <= symbol_size;
}

static const char *attribute(const char **attributes, const char *key)
{
    for (; *attributes; attributes += 2)
        if (strcmp(attributes[0], key) == 0)
            return attributes[1];
    return "";
}

static bool read_number(const char **attributes, const char *key, uint64_t least, uint64_t most,
                        uint64_t *number)
{
    return span_number(span_of(attribute(attributes, key)), most, number) && *number >= least;
}

static bool read_bytes(const char **attributes, const char *key, uint8_t *bytes, size_t size)
{
    const char *text = attribute(attributes, key);
    size_t length = strlen(text);
    uint8_t padded[FDT_SIGNATURE_SIZE + 2];
    if (length != (size + 2) / 3 * 4 ||
        EVP_DecodeBlock(padded, (const unsigned char *)text, (int)length) < (int)size)
        return false;
    memcpy(bytes, padded, size);
    return true;
}

static bool read_version(const char **attributes, struct version *version)
{
    uint64_t toi;
    uint64_t symbol_size;
    uint64_t fixed;
    const char *encoding = attribute(attributes, "Content-Encoding");
    version->gzip = strcmp(encoding, "gzip") == 0;
    if ((*encoding && !version->gzip) || !read_number(attributes, "TOI", 1, UINT32_MAX, &toi) ||
        !read_number(attributes, "Content-Length", 0,
                     version->gzip ? FDT_GZIP_MAX : LAYOUT_SIZE_MAX, &version->size) ||
        !read_number(attributes, "Transfer-Length", version->gzip ? 1 : version->size,
                     version->size, &version->transfer_size) ||
        !read_number(attributes, "FEC-OTI-FEC-Encoding-ID", 0, 0, &fixed) ||
        !read_number(attributes, "FEC-OTI-Encoding-Symbol-Length", PACKET_SYMBOL_MIN,
                     PACKET_SYMBOL_MAX, &symbol_size) ||
        !read_number(attributes, "FEC-OTI-Maximum-Source-Block-Length", PACKET_BLOCK_SYMBOLS,
                     PACKET_BLOCK_SYMBOLS, &fixed))
        return false;
    version->toi = (uint32_t)toi;
    version->symbol_size = (uint16_t)symbol_size;
    memset(version->md5, 0, sizeof version->md5);
    return read_number(attributes, OWN_NAMESPACE " Time", 0, INT64_MAX, &version->time) &&
           read_bytes(attributes, OWN_NAMESPACE " SHA256", version->sha256,
                      sizeof version->sha256) &&
           (!*attribute(attributes, "Content-MD5") ||
            read_bytes(attributes, "Content-MD5", version->md5, sizeof version->md5));
}

static bool read_supplement(const char **attributes, struct announcement *announcement)
{
    const struct version *version = &announcement->version;
    struct supplement *supplement = &announcement->supplement;
    *supplement = (struct supplement){.has_list = *attribute(attributes, OWN_NAMESPACE " List")};
    bool is_large = version_layout(version).symbols > FRAME_SYMBOLS;
    if (supplement->has_list &&
        (!is_large || !read_bytes(attributes, OWN_NAMESPACE " List", supplement->list_root.bytes,
                                  sizeof(struct hash))))
        return false;
    /* Only the list says where a large page's frames are. */
    if (*attribute(attributes, OWN_NAMESPACE " Zstd") &&
        (version->gzip || version->size == 0 || is_large != supplement->has_list ||
         !read_number(attributes, OWN_NAMESPACE " Zstd", 1, version->size - 1,
                      &supplement->zstd_size)))
        return false;
    if (!read_bytes(attributes, OWN_NAMESPACE " Sig2", announcement->supplement_signature,
                    FDT_SIGNATURE_SIZE))
        memset(announcement->supplement_signature, 0, FDT_SIGNATURE_SIZE);
    return true;
}

static bool read_file(const char **attributes, struct announcement *announcement)
{
    const char *location = attribute(attributes, "Content-Location");
    const char *type = attribute(attributes, "Content-Type");
    if (strncmp(location, LOCATION_PREFIX, strlen(LOCATION_PREFIX)) != 0 ||
        !metadata_set_type(&announcement->metadata, span_of(type)))
        return false;
    location += strlen(LOCATION_PREFIX);
    announcement->is_signed =
        read_bytes(attributes, OWN_NAMESPACE " Sig", announcement->signature, FDT_SIGNATURE_SIZE);
    return name_decode_any(location, strlen(location), announcement->name) == NAME_OK &&
           read_version(attributes, &announcement->version) &&
           read_supplement(attributes, announcement);
}

struct reading {
    XML_Parser parser;
    struct announcement *announcement;
    bool found;
};

static void on_element(void *context, const char *element, const char **attributes)
{
    struct reading *reading = context;
    if (!reading->found && strcmp(element, FLUTE_NAMESPACE " File") == 0)
        reading->found = read_file(attributes, reading->announcement);
}

/* Entities are how a small document grows huge, and no FDT needs them. */
static void refuse_doctype(void *context, const char *name, const char *system_id,
                           const char *public_id, int has_subset)
{
    (void)name, (void)system_id, (void)public_id, (void)has_subset;
    XML_StopParser(((struct reading *)context)->parser, XML_FALSE);
}

bool fdt_parse_any(const char *xml, size_t size, struct announcement *announcement)
{
    if (size > PACKET_SYMBOL_MAX)
        return false;
    struct reading reading = {XML_ParserCreateNS("UTF-8", ' '), announcement, false};
    if (!reading.parser)
        return false;
    XML_SetUserData(reading.parser, &reading);
    XML_SetStartElementHandler(reading.parser, on_element);
    XML_SetStartDoctypeDeclHandler(reading.parser, refuse_doctype);
    bool parsed = XML_Parse(reading.parser, xml, (int)size, XML_TRUE) == XML_STATUS_OK;
    XML_ParserFree(reading.parser);
    return parsed && reading.found;
}

bool fdt_parse(const char *xml, size_t size, struct announcement *announcement)
{
    return fdt_parse_any(xml, size, announcement) && !name_is_web(span_of(announcement->name));
}
