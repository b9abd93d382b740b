#include "daemon/core/identifiers.h"
#include "daemon/core/identifiers_format.h"
#include "os/file.h"
#include "os/system_loop.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <unistd.h>

static char path[] = "/tmp/pagecast-test-XXXXXX";
static int directory;
static struct loop *loop;

static void set_up(void)
{
    cr_assert(mkdtemp(path));
    directory = file_make_directory(path);
    loop = system_loop_new();
}

static void tear_down(void)
{
    system_loop_free(loop);
    unlinkat(directory, "identifiers", 0);
    rmdir(path);
}

TestSuite(identifiers, .init = set_up, .fini = tear_down);

static void store(const char *text, size_t size)
{
    cr_assert(file_replace(directory, "identifiers", text, size, 0600));
}

/* Its CRC is Python's. */
static const char format_1[] = "pagecast-identifiers 1\n4294967294\n40554ba9\n";

Test(identifiers, wrap_past_zero_and_are_never_reused_by_a_later_run)
{
    char text[IDENTIFIERS_TEXT_SIZE];
    uint32_t last = UINT32_MAX - (1 << 20);
    store(text, identifiers_format_write(&(struct identifiers_record){.reserved = last}, text));
    struct identifiers *identifiers = identifiers_new(loop, directory);
    last = identifiers_take_toi(identifiers);
    while (last != 200000) {
        uint32_t toi = identifiers_take_toi(identifiers);
        if (toi == 0)
            event_base_loop(loop->base, EVLOOP_ONCE);
        else if (toi != (last = last == UINT32_MAX ? 1 : last + 1))
            cr_assert_fail("%u came instead of %u", toi, last);
    }
    identifiers_free(identifiers);

    identifiers = identifiers_new(loop, directory);
    uint32_t first = identifiers_take_toi(identifiers);
    cr_assert(first > last && first < 2 * last + (1 << 20));
    identifiers_free(identifiers);
}

Test(identifiers, copies_of_a_format_1_file_go_on_from_it_and_part_ways)
{
    uint32_t firsts[3];
    for (size_t i = 0; i < 3; i++) {
        store(format_1, sizeof format_1 - 1);
        struct identifiers *identifiers = identifiers_new(loop, directory);
        firsts[i] = identifiers_take_toi(identifiers);
        cr_assert_lt((uint32_t)(firsts[i] - 4294967294), (1 << 20) + 1);
        identifiers_free(identifiers);
    }
    cr_assert(firsts[0] != firsts[1] || firsts[1] != firsts[2]);
}

Test(identifiers, time_runs_on_from_the_stored_one_when_the_clock_is_behind)
{
    const uint64_t year_2200 = UINT64_C(7258118400000);
    char text[IDENTIFIERS_TEXT_SIZE];
    store(text, identifiers_format_write(&(struct identifiers_record){.time = year_2200}, text));
    uint64_t last = year_2200;
    for (int run = 0; run < 2; run++) {
        struct identifiers *identifiers = identifiers_new(loop, directory);
        uint64_t time = identifiers_take_time(identifiers);
        cr_assert(time > last);
        last = time;
        identifiers_free(identifiers);
    }
}

Test(identifiers, live_instance_numbers_are_not_reused_after_a_stop_or_a_crash)
{
    static bool used[FDT_NUMBERS];
    for (int run = 0; run < 20; run++) {
        struct identifiers *identifiers = identifiers_new(loop, directory);
        struct error error;
        size_t size;
        char *before_crash = NULL;
        for (int i = 0; i < 3000; i++) {
            uint32_t number = identifiers_take_instance(identifiers).number;
            if (used[number])
                cr_assert_fail("%u again in run %d", number, run);
            used[number] = true;
            if (i > 0 && number % FDT_NUMBERS_PER_BLOCK != 0)
                continue;
            event_base_loop(loop->base, EVLOOP_ONCE); /* until it is written */
            free(before_crash);
            before_crash =
                file_load(directory, "identifiers", IDENTIFIERS_TEXT_SIZE, &size, &error);
        }
        identifiers_free(identifiers);
        if (run % 2)
            store(before_crash, size);
        free(before_crash);
    }
}
