#include "sim/trace.h"

#include <criterion/criterion.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* A trace as "time page bytes count;" for each arrival, or else the error. */
static const char *parse_bytes(const char *bytes, size_t size)
{
    static struct error result;
    struct trace *trace = trace_parse(bytes, size, &result);
    size_t used = 0;
    for (size_t i = 0; trace && i < trace->arrival_count; i++) {
        const struct arrival *arrival = &trace->arrivals[i];
        const struct trace_page *page = &trace->pages[arrival->page];
        used += (size_t)snprintf(result.text + used, sizeof result.text - used,
                                 "%g %s %" PRId64 " %" PRIu32 ";", arrival->time, page->name,
                                 page->sized ? (int64_t)page->bytes : -1, arrival->count);
    }
    trace_free(trace);
    return result.text;
}

static const char *parse(const char *text)
{
    return parse_bytes(text, strlen(text));
}

Test(trace, reads_what_spreadsheets_save)
{
    static const char *const forms[] = {
        "time,page,bytes\n0,a,1200\n1.5,b,7\n",
        "\xEF\xBB\xBFTime , PAGE , Bytes\r\n0, a, 1200\r\n1.5 , b , 7",
        "time,page,bytes\r1001.5,b,7\r1000,a,1200\r",
        "Requests of March\n\nbytes;note;page;time;\n1.200;;a;0;\n;;;;\n7;\"x;\ny\";b;1,5;\n",
        "sep=\t\ntime\tpage\tbytes\n1 000\ta\t1\u00A0200\n  \n1 001,5\tb\t7.0\n",
        "\"time\",\"page\",\"bytes\"\n\"0\",\"/a\",\"1,200\"\n\"1.5e0\",\"/b\",\"7\"\n",
        "time|page|bytes\n0|a|1.2E+03\ntime|page|bytes\n1.5|%62|7\n",
        "time,page,bytes\n2024-02-29T23:59:59Z,a,1200\n2024-03-01 01:00:00.5+01:00,b,7\n",
        "time;page;bytes\n2024/3/1 9:00;a;1200\n2024-03-01T03:30:01,5-0530;b;7\n",
        "time;page;bytes\n31.12.2023 23:59:59;a;1200\n1.1.2024 0:00:00,5;b;7\n",
        "time\tpage\tbytes\n999,5\ta\t1.200\n1.001,000\tb\t7\n",
        "time,page,bytes\n23:59:59,a,1200\n24:00:00.5,b,7\n",
    };
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++) {
        const char *result = parse(forms[i]);
        cr_expect_str_eq(result, "0 a 1200 1;1.5 b 7 1;", "form %zu: %s", i, result);
    }
}

Test(trace, reads_utf16)
{
    char wide[64] = "\xFF\xFE";
    const char text[] = "time\tpage\r\n3\t\xE9\r\n";
    for (size_t i = 0; text[i]; i++)
        wide[2 + 2 * i] = text[i];
    cr_expect_str_eq(parse_bytes(wide, 2 * sizeof text), "0 \u00E9 -1 1;");
}

Test(trace, takes_the_largest_size_and_counts)
{
    cr_expect_str_eq(parse("time,page,bytes,count\n0,a,5,3\n1,a,9,\n2,a,,0\n3,b,,1\n"),
                     "0 a 9 3;1 a 9 1;3 b -1 1;");
}

Test(trace, cleans_names_and_orders_ties_by_them)
{
    cr_expect_str_eq(parse("time,page\n0,\"say \"\"hi\"\", all\"\n0,dir/\n0,100%.txt\n"),
                     "0 100%.txt -1 1;0 dir/index.html -1 1;0 say \"hi\", all -1 1;");
}

Test(trace, keeps_the_successful_gets_of_a_log)
{
    cr_expect_str_eq(
        parse("h - - [01/Aug/1995:00:00:01 -0400] \"GET /a%20b?x=1 HTTP/1.0\" 200 1839\n"
              "h - - [01/Aug/1995:00:00:02 -0400] \"GET /gone HTTP/1.0\" 404 -\n"
              "h - - [01/Aug/1995:00:00:02 -0400] \"POST /form HTTP/1.0\" 200 5\n"
              "h - - [01/Aug/1995:00:00:02 -0400] \"\\x16\\x03\" 400 0 \"-\" \"-\"\n"
              "h - - [01/Aug/1995:00:00:02 -0400] \"GET /.git/HEAD HTTP/1.0\" 200 5\n"
              "\n"
              "::1 - [x] [01/Aug/1995:04:00:03 +0000] \"GET / HTTP/2\" 200 - \"-\" \"a \\\" b\"\n"
              "h - - [01/Aug/1995:00:00:04 -0400] \"GET /q\" x HTTP/1.0\" 206 3\n"
              "h - - [01/Aug/1995:00:00:05 -0400] \"GET http://host/p HTTP/1.0\" 200 4\n"),
        "0 a b 1839 1;2 index.html 0 1;3 q\" 3 1;4 host/p 4 1;");
}

Test(trace, names_the_line_and_the_cause)
{
    static const char *const cases[][2] = {
        {"", "the file is empty"},
        {"PK\x03\x04", "save the sheet as CSV"},
        {"\x1F\x8B\x08", "gzip data is damaged"},
        {"0,a\n1,b\n", "neither a header row"},
        {"time,page\n", "no requests follow the header"},
        {"time,page,Time\n", "line 1: two columns are named time"},
        {"Title\ntime,page\n0,\"a\nb\"\nnan,a\n", "line 5: time \"nan\" is neither"},
        {"time,page\n01/02/2024 10:00,a\n", "line 2: time \"01/02/2024 10:00\""},
        {"time,page\n2023-02-29 10:00,a\n", "line 2: time"},
        {"time,page\n45352.57535,a\n45352.57537,a\n", "a spreadsheet's day numbers"},
        {"time,page\n12:30,a\n", "line 2: time"},
        {"time,page\n1700000000000,a\n", "too large to be in seconds"},
        {"time,page\n5,a\n2024-01-01 10:00,a\n", "line 3: time \"2024-01-01 10:00\" is not of"},
        {"time,page\n999,a\n\"1,000\",a\n", "line 3: in time \"1,000\", the ',' could mark"},
        {"time,page,bytes\n\"1,008\",a,5\n\"1,017\",a,\"4,877\"\n", "line 2: in time \"1,008\""},
        {"time;page\n0,5;a\n1.000;a\n", "line 3: time \"1.000\" has another decimal mark"},
        {"time,page\n0,5,a\n", "line 2: more cells than the header has"},
        {"time,page\n0\n", "line 2: the page is missing"},
        {"time,page\n0,../a\n", "line 2: page \"../a\""},
        {"time,page\n0,\"a\n", "line 2: a quote is never closed"},
        {"time,page,bytes\n0,a,-1\n", "line 2: bytes \"-1\" is not a whole number"},
        {"time,page,count\n0,a,1.5\n", "line 2: count \"1.5\" is not a whole number"},
        {"h - - [01/Aug/1995:00:00:01 -0400] \"GET /\" 200 1\noops\n", "line 2: not in common"},
        {"h - - [01/Aug/1995:00:00:01 -0400] \"GET /\" 404 1\n", "no successful GET"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const char *result = parse(cases[i][0]);
        cr_expect(strstr(result, cases[i][1]), "case %zu: %s", i, result);
    }
}
