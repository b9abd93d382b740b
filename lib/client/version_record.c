#include "client/version_record.h"

#include "os/file.h"
#include "util/span.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#define ATTRIBUTE "user.pagecast"
#define FORMAT "pagecast-held 1"

enum {
    STAMP_SIZE = 48,
    RECORD_SIZE = FDT_SIZE_MAX + 2 * STAMP_SIZE
};

static bool stamp_of(int fd, char stamp[STAMP_SIZE], uint64_t *size)
{
    struct stat status;
    if (fstat(fd, &status) != 0 || !S_ISREG(status.st_mode))
        return false;
    snprintf(stamp, STAMP_SIZE, "%lld.%09ld", (long long)status.st_mtim.tv_sec,
             status.st_mtim.tv_nsec);
    *size = (uint64_t)status.st_size;
    return true;
}

bool version_record_read_open(const struct output_path *target, int fd, struct version_record *held)
{
    char record[RECORD_SIZE];
    ssize_t length = fgetxattr(fd, ATTRIBUTE, record, sizeof record);
    if (length < 0) {
        int sibling =
            output_path_open_beside(target, output_path_sibling(target, "held").name, O_RDONLY);
        length = sibling < 0 ? -1 : read(sibling, record, sizeof record);
        file_close(sibling);
    }
    char stamp[STAMP_SIZE];
    uint64_t size;
    if (length < 0 || !stamp_of(fd, stamp, &size))
        return false;
    struct span rest = {record, (size_t)length};
    if (!span_is(span_take(&rest, '\n'), FORMAT))
        return false;
    bool untouched = span_is(span_take(&rest, '\n'), stamp);
    if (!fdt_parse_any(rest.at, rest.length, &held->announcement))
        return false;
    held->intact = untouched && size == held->announcement.version.size;
    return true;
}

bool version_record_read(const struct output_path *target, struct version_record *held)
{
    int fd = target->stream < 0 ? output_path_open_beside(target, file_leaf(target->path), O_RDONLY)
                                : -1;
    bool known = fd >= 0 && version_record_read_open(target, fd, held);
    file_close(fd);
    return known;
}

void version_record_write(const struct output_path *target, int fd,
                          const struct announcement *announcement)
{
    char stamp[STAMP_SIZE];
    uint64_t size;
    if (!stamp_of(fd, stamp, &size))
        return;
    char record[RECORD_SIZE];
    size_t length = (size_t)sprintf(record, FORMAT "\n%s\n", stamp);
    length += fdt_write(announcement, 0, record + length);
    if (fsetxattr(fd, ATTRIBUTE, record, length, 0) == 0)
        return;
    int sibling = output_path_open_beside(target, output_path_sibling(target, "held").name,
                                          O_WRONLY | O_CREAT | O_TRUNC);
    if (sibling >= 0)
        file_write_all(sibling, record, length);
    file_close(sibling);
}

bool version_record_is_outdated_by(const struct announcement *kept,
                                   const struct announcement *offered, bool only_if_newer)
{
    if (offered->version.time != kept->version.time)
        return offered->version.time > kept->version.time || !only_if_newer;
    return offered->version.toi != kept->version.toi ||
           !metadata_equal(&offered->metadata, &kept->metadata);
}

bool version_record_confirm(const struct output_path *target,
                            const struct announcement *announcement, bool only_if_newer)
{
    const struct version *offered = &announcement->version;
    int fd = output_path_open_beside(target, file_leaf(target->path), O_RDONLY);
    struct version_record held;
    bool same =
        fd >= 0 && version_record_read_open(target, fd, &held) && held.intact &&
        memcmp(held.announcement.version.sha256, offered->sha256, sizeof offered->sha256) == 0;
    if (same && version_record_is_outdated_by(&held.announcement, announcement, only_if_newer))
        version_record_write(target, fd, announcement);
    file_close(fd);
    return same;
}
