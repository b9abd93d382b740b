#include "daemon/content/fingerprint.h"

#include <criterion/criterion.h>

static struct stat status = {.st_ino = 7, .st_size = 100, .st_ctim.tv_sec = 1800000000};

static uint64_t at_age(double seconds, bool on_tmpfs)
{
    return fingerprint_dated(fingerprint_of(&status, false, 1400), &status, on_tmpfs,
                             (double)status.st_ctime + seconds);
}

Test(fingerprint, a_file_read_while_it_may_be_dirty_is_read_once_more)
{
    cr_assert_eq(at_age(1, false), at_age(40, false));
    cr_assert_neq(at_age(40, false), at_age(60, false));
    cr_assert_eq(at_age(60, false), at_age(1e6, false));
}

Test(fingerprint, a_file_on_tmpfs_is_read_again_after_any_minute)
{
    for (int age = 0; age < 20000; age += 7)
        cr_assert_neq(at_age(age, true), at_age(age + 60, true));
}

Test(fingerprint, the_date_is_no_part_of_the_status)
{
    uint64_t before = at_age(1, false);
    cr_assert(fingerprint_same_status(before, at_age(12345, true)));
    status.st_mtim.tv_nsec++;
    cr_assert_not(fingerprint_same_status(before, at_age(1, false)));
}
