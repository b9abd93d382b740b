#include "daemon/content/spool.h"

#include "os/file.h"
#include "wire/fdt.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    MEMORY_CAPACITY = FDT_GZIP_MAX /* as a gzip form cannot be made again in parts */
};

enum medium {
    MEDIUM_UNDECIDED,
    MEDIUM_DISK,
    MEDIUM_MEMORY,
};

struct spool {
    pthread_mutex_t lock; /* not held for reads and writes */
    char *directory;
    uint64_t disk_capacity;
    enum medium medium;
    int fd; /* keeps its number when the file is replaced, as others may be using it */
    uint64_t capacity;
    uint64_t first; /* the position of the file's start in the first lap */
    uint64_t next;
    _Atomic int err;
};

struct spool *spool_new(const char *directory, uint64_t capacity)
{
    struct spool *spool = malloc(sizeof *spool);
    if (!spool)
        return NULL;
    *spool = (struct spool){.disk_capacity = capacity, .fd = -1, .first = 1, .next = 1};
    pthread_mutex_init(&spool->lock, NULL);
    if (!directory || (spool->directory = strdup(directory)))
        return spool;
    spool_free(spool);
    return NULL;
}

void spool_free(struct spool *spool)
{
    if (!spool)
        return;
    file_close(spool->fd);
    pthread_mutex_destroy(&spool->lock);
    free(spool->directory);
    free(spool);
}

void spool_reconfigure(struct spool *spool, uint64_t capacity)
{
    pthread_mutex_lock(&spool->lock);
    if (capacity != spool->disk_capacity || spool->medium == MEDIUM_MEMORY)
        spool->medium = MEDIUM_UNDECIDED;
    spool->disk_capacity = capacity;
    pthread_mutex_unlock(&spool->lock);
}

/* Takes over `fd`, if it is one. */
static bool use_file(struct spool *spool, int fd, uint64_t capacity)
{
    if (fd < 0)
        return false;
    if (spool->fd < 0) {
        spool->fd = fd;
    } else {
        bool replaced = dup3(fd, spool->fd, O_CLOEXEC) >= 0;
        file_close(fd);
        if (!replaced)
            return false;
    }
    spool->capacity = capacity;
    spool->first = spool->next;
    return true;
}

static void fall_back_on_memory(struct spool *spool)
{
    spool->err = errno;
    bool done = use_file(spool, memfd_create("spool", MFD_CLOEXEC), MEMORY_CAPACITY);
    spool->medium = done ? MEDIUM_MEMORY : MEDIUM_UNDECIDED;
}

static void choose_medium(struct spool *spool)
{
    const char *places[] = {spool->directory, secure_getenv("TMPDIR"), "/var/tmp", "/tmp"};
    for (size_t i = 0; i < sizeof places / sizeof *places; i++) {
        int fd = places[i] ? open(places[i], O_TMPFILE | O_RDWR | O_EXCL | O_CLOEXEC, 0600) : -1;
        if (use_file(spool, fd, spool->disk_capacity)) {
            spool->medium = MEDIUM_DISK;
            return;
        }
    }
    fall_back_on_memory(spool);
}

static uint64_t offset_of(const struct spool *spool, uint64_t position)
{
    return (position - spool->first) % spool->capacity;
}

/* Returns 0 if there is no room. Nothing wraps around the file's end. */
static uint64_t reserve(struct spool *spool, size_t size)
{
    if (spool->medium == MEDIUM_UNDECIDED)
        choose_medium(spool);
    if (spool->medium == MEDIUM_UNDECIDED || size > spool->capacity)
        return 0;
    uint64_t room = spool->capacity - offset_of(spool, spool->next);
    uint64_t position = spool->next + (size > room ? room : 0);
    spool->next = position + size;
    return position;
}

uint64_t spool_put(struct spool *spool, const void *bytes, size_t size)
{
    pthread_mutex_lock(&spool->lock);
    uint64_t position = reserve(spool, size);
    uint64_t offset = position ? offset_of(spool, position) : 0;
    int fd = spool->fd;
    pthread_mutex_unlock(&spool->lock);
    if (position == 0 || file_write_at(fd, bytes, size, offset))
        return position;
    /* This also gives a full disk its room back. */
    pthread_mutex_lock(&spool->lock);
    if (spool->medium == MEDIUM_DISK && position >= spool->first)
        fall_back_on_memory(spool);
    pthread_mutex_unlock(&spool->lock);
    return 0;
}

bool spool_get(struct spool *spool, uint64_t position, void *bytes, size_t size)
{
    pthread_mutex_lock(&spool->lock);
    bool is_kept = position >= spool->first && position < spool->next &&
                   spool->next - position <= spool->capacity;
    uint64_t offset = is_kept ? offset_of(spool, position) : 0;
    int fd = spool->fd;
    pthread_mutex_unlock(&spool->lock);
    return is_kept && file_read_at(fd, bytes, size, offset);
}

int spool_take_error(struct spool *spool)
{
    return spool->err ? atomic_exchange(&spool->err, 0) : 0;
}
