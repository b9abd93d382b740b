/*
 * The input is the label of a partial download, and after a zero byte its bitmaps. What resumes
 * must be saved in a form that resumes to the same.
 */
#include "client/download.h"
#include "fuzz.h"

#include <fcntl.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

enum {
    LABEL_SIZE = 4096,
    PAGE_SIZE_MAX = 100 * 1000 * 1000 /* larger ones only take longer */
};

static char directory[] = "/tmp/pagecast-fuzz-XXXXXX";

static void remove_directory(void)
{
    rmdir(directory);
}

/* Moves the label to where it belongs, if it can be read. Returns false if the page is too large.
 */
static bool write_file(int fd, const char label[LABEL_SIZE], const uint8_t *bitmaps, size_t size)
{
    struct announcement announcement;
    require(pwrite(fd, label, LABEL_SIZE, 0) == LABEL_SIZE);
    if (!download_read_label(fd, &announcement, &(bool){false}))
        return true;
    const struct version *version = &announcement.version;
    uint64_t plain = version_layout(version).symbols;
    uint64_t zstd = howmany(announcement.supplement.zstd_size, version->symbol_size);
    size_t bitmaps_size = howmany(plain, 8) + howmany(zstd, 8);
    off_t trailer = (off_t)((plain + zstd) * version->symbol_size);
    require(pwrite(fd, bitmaps, MIN(size, bitmaps_size), trailer) >= 0);
    require(pwrite(fd, label, LABEL_SIZE, trailer + (off_t)bitmaps_size) == LABEL_SIZE);
    return version->size <= PAGE_SIZE_MAX;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct output_path target;
    if (!*target.path) {
        require(mkdtemp(directory) && atexit(remove_directory) == 0);
        target = output_path_below(open(directory, O_RDONLY | O_DIRECTORY), "page");
    }
    char label[LABEL_SIZE] = "";
    size_t length = strnlen((const char *)data, MIN(size, LABEL_SIZE));
    memcpy(label, data, length);
    struct output_path_sibling name = output_path_sibling(&target, "part");
    int fd = openat(target.directory, name.name, O_RDWR | O_CREAT | O_TRUNC, 0600);
    size_t skipped = MIN(length + 1, size);
    bool is_small = write_file(fd, label, data + skipped, size - skipped);
    close(fd);

    struct rival_budget budget = {0};
    struct download *download = is_small ? download_resume(&target, "page", &budget) : NULL;
    if (download && !assembly_is_empty(download->assembly)) {
        uint64_t stored = assembly_stored(download->assembly);
        require(download->assembly->checked_pieces == 0 && !assembly_is_whole(download->assembly));
        require(download_save_progress(download));
        download_free(download, true);
        download = download_resume(&target, "page", &budget);
        require(download && assembly_stored(download->assembly) == stored);
    }
    download_free(download, false);
    unlinkat(target.directory, name.name, 0);
    return 0;
}
