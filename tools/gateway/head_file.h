/* A head in the cache directory. docs/formats.md gives the format. */
#pragma once

#include "client/client.h"
#include "tools/gateway/response.h"

#define HEAD_FILE_SUFFIX ".head"

/* What the file of a head of this size takes on disk. */
uint64_t head_file_cost(size_t head_size);

/* It is not synced: a file that a crash has torn fails its checksum. */
bool head_file_write(int directory, const char *file_name, const struct heard_head *heard,
                     const struct loop *loop);

/* NULL if it is gone or damaged, is not of this key, or is not trusted. */
struct response *head_file_read(int directory, const char *file_name, const char *key,
                                const struct client *client, const struct loop *loop);
