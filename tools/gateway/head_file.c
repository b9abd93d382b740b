#include "tools/gateway/head_file.h"

#include "os/disk_cache.h"
#include "os/file.h"
#include "util/byte_order.h"

#include <fcntl.h>
#include <math.h>
#include <sys/param.h>
#include <unistd.h>
#include <xxhash.h>

#define FORMAT "pagecast-head 1\n"

enum {
    CHECKSUM_AT = sizeof FORMAT - 1,
    WRITTEN_AT = CHECKSUM_AT + 8,
    AGE_AT = WRITTEN_AT + 8,
    HEAD_AT = AGE_AT + 8,
    FILE_SIZE_MAX = HEAD_AT + HEAD_PARTS_MAX * HEAD_PART_SIZE,
};

uint64_t head_file_cost(size_t head_size)
{
    return howmany(HEAD_AT + head_size, DISK_CACHE_BLOCK) * DISK_CACHE_BLOCK;
}

bool head_file_write(int directory, const char *file_name, const struct heard_head *heard,
                     const struct loop *loop)
{
    uint8_t bytes[FILE_SIZE_MAX];
    size_t size = HEAD_AT + heard->size;
    memcpy(bytes, FORMAT, CHECKSUM_AT);
    bytes_put(bytes + WRITTEN_AT, (uint64_t)(loop_wall(loop) * 1000), 8);
    bytes_put(bytes + AGE_AT, (uint64_t)(fmin(heard->age, CACHE_SECONDS_MAX) * 1000), 8);
    memcpy(bytes + HEAD_AT, heard->bytes, heard->size);
    bytes_put(bytes + CHECKSUM_AT, XXH3_64bits(bytes + WRITTEN_AT, size - WRITTEN_AT), 8);
    /* In place, as ext4 waits for the disk when a file is emptied or replaced. */
    int fd = openat(directory, file_name, O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0666);
    bool is_written = fd >= 0 && file_write_all(fd, bytes, size) && ftruncate(fd, (off_t)size) == 0;
    file_close(fd);
    return is_written;
}

struct response *head_file_read(int directory, const char *file_name, const char *key,
                                const struct client *client, const struct loop *loop)
{
    uint8_t bytes[FILE_SIZE_MAX];
    int fd = openat(directory, file_name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    ssize_t size = fd < 0 ? -1 : read(fd, bytes, sizeof bytes);
    file_close(fd);
    struct head head;
    if (size < HEAD_AT || memcmp(bytes, FORMAT, CHECKSUM_AT) != 0 ||
        bytes_get(bytes + CHECKSUM_AT, 8) !=
            XXH3_64bits(bytes + WRITTEN_AT, (size_t)size - WRITTEN_AT) ||
        !client_parse_head(client, bytes + HEAD_AT, (size_t)size - HEAD_AT, &head) ||
        strcmp(head.key, key) != 0)
        return NULL;
    /* A file is fresh until a change is heard, and the gateway may not have been listening. */
    double stored_for = loop_wall(loop) - (double)bytes_get(bytes + WRITTEN_AT, 8) / 1000;
    double age = stored_for < 0 || head.is_from_root
                     ? CACHE_SECONDS_MAX
                     : stored_for + (double)bytes_get(bytes + AGE_AT, 8) / 1000;
    return response_of_head(&head, loop_now(loop) - age, 0);
}
