#include "util/entropy.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>

uint64_t entropy_u64(void)
{
    uint64_t value;
    while (getrandom(&value, sizeof value, 0) != sizeof value)
        if (errno != EINTR)
            abort(); /* only a kernel older than 3.17 refuses */
    return value;
}
