#include "wire/metadata.h"

#include "wire/name.h"

#include <openssl/evp.h>

struct metadata metadata_default(const char *name)
{
    struct metadata metadata = {0};
    memccpy(metadata.type, name_media_type(name), '\0', sizeof metadata.type);
    return metadata;
}

struct metadata metadata_merge(const struct metadata *base, const struct metadata *update)
{
    return *update->type ? *update : *base;
}

bool metadata_set_type(struct metadata *metadata, struct span type)
{
    if (type.length == 0 || type.length >= sizeof metadata->type)
        return false;
    for (size_t i = 0; i < type.length; i++)
        if (type.at[i] < ' ' || type.at[i] > '~' || strchr("\"<>&", type.at[i]))
            return false;
    *(char *)mempcpy(metadata->type, type.at, type.length) = '\0';
    return true;
}

bool metadata_equal(const struct metadata *a, const struct metadata *b)
{
    return strcmp(a->type, b->type) == 0;
}

bool metadata_is_default(const struct metadata *metadata, const char *name)
{
    struct metadata implied = metadata_default(name);
    return metadata_equal(metadata, &implied);
}

size_t metadata_encode(const struct metadata *metadata, uint8_t bytes[METADATA_ENCODED_MAX])
{
    size_t size = strlen(metadata->type);
    memcpy(bytes, metadata->type, size);
    return size;
}

struct metadata_digest metadata_digest(const struct metadata *metadata)
{
    uint8_t bytes[METADATA_ENCODED_MAX];
    struct metadata_digest digest;
    return EVP_Digest(bytes, metadata_encode(metadata, bytes), digest.bytes, NULL, EVP_sha256(),
                      NULL)
               ? digest
               : (struct metadata_digest){{0}};
}
