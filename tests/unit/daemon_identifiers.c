#include "../../daemon/identifiers.h"
#include "os/file.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <unistd.h>

static char path[] = "/tmp/pagecast-test-XXXXXX";
static int directory;
static struct event_base *base;

static void set_up(void)
{
    cr_assert(mkdtemp(path));
    directory = file_make_directory(path);
    base = event_base_new();
}

static void tear_down(void)
{
    event_base_free(base);
    unlinkat(directory, "identifiers", 0);
    rmdir(path);
}

TestSuite(identifiers, .init = set_up, .fini = tear_down);

Test(identifiers, wrap_past_zero_and_are_never_reused_by_a_later_run)
{
    static const char format_1[] = "pagecast-identifiers 1\n4294967294\n40554ba9\n";
    cr_assert(file_replace(directory, "identifiers", format_1, sizeof format_1 - 1, 0600));
    struct identifiers *identifiers = identifiers_new(base, directory);
    cr_assert_eq(identifiers_take(identifiers), UINT32_MAX - 1);
    cr_assert_eq(identifiers_take(identifiers), UINT32_MAX);
    uint32_t last = 0;
    while (last < 200000) {
        uint32_t toi = identifiers_take(identifiers);
        if (toi == 0)
            event_base_loop(base, EVLOOP_ONCE);
        else if (toi != ++last)
            cr_assert_fail("%u came instead of %u", toi, last);
    }
    identifiers_free(identifiers);

    identifiers = identifiers_new(base, directory);
    uint32_t first = identifiers_take(identifiers);
    cr_assert(first > last && first < 2 * last);
    identifiers_free(identifiers);
}
