#include "trace/schedule_file.h"

#include <criterion/criterion.h>
#include <stdlib.h>
#include <string.h>

#define HEADER "slot,channel,page\n"

/* The slot length and then "slot channel page line;" for each entry, or else the error. */
static const char *parse_bytes(const char *bytes, size_t size)
{
    static struct error result;
    struct schedule_file schedule_file;
    if (!schedule_file_parse(&schedule_file, bytes, size, &result)) {
        cr_expect(schedule_file.count == 0 && !schedule_file.entries);
        return result.text;
    }
    int used = snprintf(result.text, sizeof result.text, "%g:", schedule_file.slot_seconds);
    for (size_t i = 0; i < schedule_file.count; i++) {
        const struct schedule_file_entry *entry = &schedule_file.entries[i];
        used += snprintf(result.text + used, sizeof result.text - (size_t)used, "%u %u %s %u;",
                         entry->slot, entry->channel, entry->page, entry->line);
    }
    schedule_file_release(&schedule_file);
    return result.text;
}

static const char *parse(const char *text)
{
    return parse_bytes(text, strlen(text));
}

Test(schedule_file, sorts_entries_and_keeps_their_lines)
{
    cr_expect_str_eq(parse("# pagecast-schedule 1 slot=10ms later=x\n" HEADER
                           "7,2,/a%20b\n7,1,news/\n\n0,1,100%\n"),
                     "0.01:0 1 100% 6;7 1 news/index.html 4;7 2 a b 3;");
    cr_expect_str_eq(parse(HEADER "1,1,a"), "0:1 1 a 2;");
}

Test(schedule_file, reads_what_spreadsheets_save)
{
    static const char utf16[] = "\xFF\xFEs\0l\0o\0t\0\t\0c\0h\0a\0n\0n\0e\0l\0\t\0p\0a\0g\0e\0\n\0"
                                "1\0\t\0002\0\t\0\xE9\0";
    cr_expect_str_eq(parse_bytes(utf16, sizeof utf16 - 1), "0:1 2 \xC3\xA9 2;");
    cr_expect_str_eq(parse("\xEF\xBB\xBF\"# pagecast-schedule 1 slot=2s\";;\r\nMonday;;\r\n"
                           "Page;Note; Slot ;CHANNEL\r\n\"a;b\";x;1.200;1,0\r\n;;;\r\n"),
                     "2:1200 1 a;b 4;");
    cr_expect_str_eq(parse(HEADER "1,1,a\n# pagecast-schedule 1 slot=1s\n" HEADER "2,1,b\n"),
                     "1:1 1 a 2;2 1 b 5;");
}

Test(schedule_file, refuses_a_bad_file_with_its_line)
{
    static const char *const cases[][2] = {
        {"", "the file is empty"},
        {"PK\x03\x04", "this is a workbook"},
        {"time,page\n0,a\n", "found no header row"},
        {HEADER, "no broadcasts follow"},
        {"slot,channel,page,slot\n", "line 1: two columns are named slot"},
        {"# pagecast-schedule 2\nwhen,what\n", "line 1: the schedule is of version \"2\""},
        {"# pagecast-schedule 1 slot=0s\n" HEADER, "line 1: \"slot=0s\" is not a slot length"},
        {"# pagecast-schedule 1 slot=1s\n" HEADER "# pagecast-schedule 1 slot=2s\n",
         "line 3: \"slot=2s\" is not the slot length given before"},
        {HEADER "1,1,a\n2,1,b\n1,1,c\n", "line 4: slot 1 of channel 1 is already used on line 2"},
        {HEADER "1,0,a\n", "line 2: channel \"0\" is not a whole number from 1 to 64"},
        {HEADER "1,65,a\n", "line 2: channel \"65\""},
        {HEADER "-1,1,a\n", "line 2: slot \"-1\""},
        {HEADER "1.5,1,a\n", "line 2: slot \"1.5\""},
        {HEADER "2000000001,1,a\n", "line 2: slot \"2000000001\""},
        {HEADER "1,1\n", "line 2: the page is missing"},
        {HEADER "1,1,../a\n", "line 2: page \"../a\""},
        {HEADER "1,1,caf\xE9\n", "line 2: page \"caf\\xe9\" is not plain UTF-8"},
        {HEADER "1,1,a,b\n", "line 2: more cells"},
        {HEADER "1,1,\"a\n", "line 2: a quote is never closed"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const char *error = parse(cases[i][0]);
        cr_expect(strncmp(error, cases[i][1], strlen(cases[i][1])) == 0, "%s", error);
    }
}

Test(schedule_file, writes_names_as_harmless_text)
{
    struct schedule_file schedule_file = {.slot_seconds = 0.00005};
    struct error error;
    cr_assert(schedule_file_add(&schedule_file, 1, 1, "=1+1;@x", &error));
    cr_assert(schedule_file_add(&schedule_file, 1, 2, "a,\"%41\n", &error));

    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    schedule_file_write(&schedule_file, out);
    fclose(out);
    cr_expect_str_eq(text, "# pagecast-schedule 1 slot=5e-05s\n" HEADER
                           "1,1,%3D1+1%3B@x\n1,2,a%2C%22%2541%0A\n");
    cr_expect_str_eq(parse(text), "5e-05:1 1 =1+1;@x 3;1 2 a,\"%41\n 4;");
    free(text);
    schedule_file_release(&schedule_file);
}

Test(schedule_file, has_a_limit)
{
    struct schedule_file schedule_file = {0};
    struct error error;
    for (uint32_t slot = 0; schedule_file_add(&schedule_file, slot, 1, "a", &error);)
        slot++;
    cr_expect_eq(schedule_file.count, SCHEDULE_FILE_ENTRIES_MAX);
    cr_expect_str_eq(error.text, "more than the limit of 1000000 broadcasts");
    schedule_file_release(&schedule_file);
}
