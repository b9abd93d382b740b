#include "os/address.h"
#include "util/hash_table.h"
#include "util/text.h"
#include "util/units.h"

#include <criterion/criterion.h>

Test(units, rates_as_people_write_them)
{
    static const char *const ten_megabits[] = {"10Mbit",   "10 Mbit/s",  "10mbps",    "10 Mb/s",
                                               "10MBit/s", "1.25MB/s",   "1,25 MBps", "10000 kbit",
                                               "0.01Gbit", " 1e7 bit/s "};
    double rate;
    for (size_t i = 0; i < sizeof ten_megabits / sizeof *ten_megabits; i++) {
        cr_assert(units_parse_rate(ten_megabits[i], &rate), "%s", ten_megabits[i]);
        cr_assert_float_eq(rate, 1e7, 1e-3, "%s", ten_megabits[i]);
    }
    static const char *const wrong[] = {"",     "10",        "10M",     "10MB",   "-1Mbit",
                                        "Mbit", "1,000kbit", "0x10bit", "infbit", "1e999bit"};
    for (size_t i = 0; i < sizeof wrong / sizeof *wrong; i++)
        cr_assert_not(units_parse_rate(wrong[i], &rate), "%s", wrong[i]);
}

Test(units, durations_sizes_and_shares)
{
    double value;
    cr_assert(units_parse_duration("1.5 min", &value) && value == 90);
    cr_assert(units_parse_duration("0", &value) && value == 0);
    cr_assert_not(units_parse_duration("10", &value));
    cr_assert(units_parse_size("5GiB", &value) && value == 5368709120.0);
    cr_assert(units_parse_size("64 kB", &value) && value == 64000);
    cr_assert(units_parse_share("12.5 %", &value) && value == 0.125);
}

Test(text, what_a_terminal_would_act_on_is_escaped)
{
    char out[128];
    cr_assert_str_eq(text_escape("é今\x1b[1m\n\xc2\x9b\xff\xc0\xaf", out, sizeof out),
                     "é今\\x1b[1m\\x0a\\xc2\\x9b\\xff\\xc0\\xaf");
    cr_assert_str_eq(text_escape("ab\n\n\n", out, 8), "ab\\x0a");
}

static bool contains(const char *network_text, const char *address_text)
{
    struct network network;
    struct address address;
    cr_assert(network_parse(network_text, &network) && address_parse(address_text, 0, &address));
    return network_list_contains(&network, 1, &address);
}

Test(address, networks)
{
    cr_assert(contains("192.0.2.64/26", "192.0.2.127"));
    cr_assert_not(contains("192.0.2.64/26", "192.0.2.128"));
    cr_assert(contains("2001:db8::/33", "[2001:db8:7fff::1]:80"));
    cr_assert_not(contains("2001:db8::/33", "2001:db8:8000::1"));
    cr_assert_not(contains("0.0.0.0/0", "::1"));
}

struct record {
    struct hash_table_link link;
    uint64_t number;
};

static bool holds(const struct hash_table *table, const struct record *record)
{
    return hash_table_find(table, &record->number, sizeof record->number) == record;
}

static void fill_and_search(size_t announced)
{
    enum {
        COUNT = 3000
    };
    static struct record records[COUNT];
    struct hash_table table;
    cr_assert(hash_table_init(&table, offsetof(struct record, link),
                              offsetof(struct record, number), sizeof(uint64_t)));
    hash_table_expect(&table, announced);
    for (size_t i = 0; i < COUNT; i++) {
        records[i].number = i;
        hash_table_insert(&table, &records[i].link);
        if (i % 3 == 2)
            hash_table_remove(&table, &records[i - 1].link);
    }
    for (size_t i = 0; i < COUNT; i++)
        cr_assert_eq(holds(&table, &records[i]), i % 3 != 1);
    cr_assert(table.bucket_count >= table.count);
    hash_table_release(&table);
}

Test(table, finds_all_and_keeps_a_bucket_for_each_record)
{
    static const size_t announced[] = {0, 1, 2, 255, 256, 257, 700, 100000};
    for (size_t i = 0; i < sizeof announced / sizeof *announced; i++)
        fill_and_search(announced[i]);
}
