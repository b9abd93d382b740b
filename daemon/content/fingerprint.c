#include "daemon/content/fingerprint.h"

#include <isa-l/crc64.h>
#include <math.h>

enum {
    DIRTY_SECONDS = 60,
    DATES = 256,
    DATED_SIZE_MAX = 64 << 20 /* requests wait while a page is read */
};

uint64_t fingerprint_of(const struct stat *status, unsigned encodings, uint16_t symbol_size)
{
    int64_t fields[] = {
        (int64_t)status->st_ino,
        status->st_size,
        status->st_mtim.tv_sec,
        status->st_mtim.tv_nsec,
        status->st_ctim.tv_sec,
        status->st_ctim.tv_nsec,
        encodings,
        symbol_size,
    };
    return crc64_ecma_refl(0, (const uint8_t *)fields, sizeof fields) | 1;
}

uint64_t fingerprint_dated(uint64_t fingerprint, const struct stat *status, bool on_tmpfs,
                           double now)
{
    if (status->st_size > DATED_SIZE_MAX)
        return fingerprint;
    uint64_t date = on_tmpfs ? (uint64_t)(now / DIRTY_SECONDS) % DATES
                             : fabs(now - (double)status->st_ctime) < DIRTY_SECONDS;
    return fingerprint ^ date << 1;
}

bool fingerprint_same_status(uint64_t a, uint64_t b)
{
    return (a ^ b) >> 1 < DATES;
}
