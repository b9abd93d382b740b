#include "tests/unit/trace_parse.h"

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

static void expect_all(const char *const *forms, const char *expected)
{
    for (size_t i = 0; forms[i]; i++) {
        const char *result = parse(forms[i]);
        cr_expect_str_eq(result, expected, "form %zu: %s", i, result);
    }
}

Test(trace, reads_other_names_and_units_of_columns)
{
    const char *const forms[] = {
        "date,time,page,size\n2024-02-29,23:59:59,a,1200\n2024-03-01,00:00:00.5,b,7\n",
        "Day;Time;URL;Size (kB)\n29.02.2024;23:59:59;/a?x;1,2\n01.03.2024;00:00:00,5;/b;0,007\n",
        "date,time,page,bytes\n01/02/2024,10:00:00,a,1200\n01/02/2024,10:00:01.5,b,7\n",
        "date,path,length\n2024-03-01 10:00:00,a,1.2 kB\n2024-03-01 10:00:01.5,b,7 B\n",
        "time_ms,page,MB\n0,a,0.0012\n1500,b,0.000007\n",
        "timestamp,page,bytes\n807249601000,a,1200\n807249602500,b,7\n",
        "time,page,bytes\n1700000000000000,a,1200\n1700000001500000,b,7\n",
        "time,page,bytes\n1700000000000000000,a,1200\n1700000001500000000,b,7\n",
        "msec,time,url,page,size,bytes,code\n9,0,x,a,1,1200,404\n9,1.5,x,b,1,7,500\n",
        "time,page,bytes\n0,a,1200\n\xEF\xBB\xBFsize;page;time\n7;b;1.5\n",
        "time,page,bytes,status\n0,a,1200,ok\n1,a,9999,404\n1,a,0,304\n1.5,b,7,200\n",
        "time,method,page,bytes\n0,GET,a,1200\n1,HEAD,a,9999\n1.5,GET,b,7\n",
        "time,page,bytes\n0,a,1200\n1.5,b,7\n3,cu",
        "time,page,bytes\n0,a,1200\nTotal,,5\n1.5,b,7\n",
        "time,page,bytes\n0,a,1200\n1.5,b,7\n\"3\",\"c",
        NULL,
    };
    expect_all(forms, "0 a 1200 1;1.5 b 7 1;");
}

Test(trace, reads_each_log_format)
{
    const char *const forms[] = {
        "#Software: Microsoft Internet Information Services 10.0\n"
        "#Fields: date time cs-method cs-uri-stem cs-uri-query sc-status sc-bytes time-taken\n"
        "2024-02-29 23:59:59 GET /a - 200 1200 15\n"
        "2024-02-29 23:59:59 GET /a - 200 99\n"
        "#Fields: sc-bytes cs-uri-stem date time\n"
        "7 /b 2024-03-01 00:00:01\n",

        "#Version: 1.0\n#Fields: date time sc-bytes cs(Host) cs-uri-stem sc-status sc-content-len\n"
        "2024-03-01\t10:00:00\t1600\td1.cloudfront.net\t/a\t200\t1200\n"
        "2024-03-01\t10:00:02\t7\td1.cloudfront.net\t/b\t200\t-\n",

        "#Date: 2024-02-29 23:00:00\n#Fields: time cs-uri sc-bytes\n23:59:59 /a 1200\n00:00:01 /b "
        "7\n",

        "{\"time_local\":\"01/Mar/2024:11:00:00 +0100\",\"request\":\"GET /a HTTP/1.1\","
        "\"status\":\"200\",\"bytes_sent\":\"1500\",\"body_bytes_sent\":\"1200\"}\n"
        "{\"time_local\":\"01/Mar/2024:11:00:00 +0100\",\"request\":\"\",\"status\":400}\n"
        "{\"time\":\"2024-03-01T10:00:02Z\",\"uri\":\"/b\",\"size\":7}\n{\"time\":\"20",

        "{\"ts\":1700000000.25,\"request\":{\"method\":\"GET\",\"host\":\"h\",\"uri\":\"/a\"},"
        "\"size\":10,\"status\":206,\"resp_headers\":{\"Content-Range\":[\"bytes 0-9/1200\"]}}\n"
        "{\"ts\":1700000001,\"logger\":\"http.handlers.reverse_proxy\",\"request\":{\"uri\":\"/"
        "b\"}}\n"
        "{\"ts\":1700000002250,\"request\":{\"host\":\"H:443\",\"uri\":\"/b\"},\"size\":7}\n",

        "0] \"GET /cut HTTP/1.1\" 200 5\n"
        "one.example:80 h - - [01/Aug/1995:00:00:01 -0400] \"GET /a?time,url,x HTTP/1.0\" 200 "
        "1200\n"
        "h - - [01/Aug/1995:00:00:02 -0400] \"GET /a HTh - - [01/Aug/1995:00:00:02 -0400] "
        "\"GET /c HTTP/1.0\" 200 9999\n"
        "h - - [01/Aug/1995:00:00:02 -0400] \"HEAD /a HTTP/1.0\" 200 9999\n"
        "Aug  1 00:00:03 web nginx: h - - [01/Aug/1995:00:00:03 -0400] \"GET /b HTTP/1.0\" 200 7\n",
        NULL,
    };
    expect_all(forms, "0 a 1200 1;2 b 7 1;");
}

Test(trace, keeps_hosts_apart)
{
    const char *const forms[] = {
        "1286536308.500    180 192.0.2.1 TCP_MISS/200 9 GET http://a.example/p - HIER_DIRECT/x "
        "t/h\n"
        "536308.500      1 192.0.2.1 TCP_HIT/200 9 GET http://a.example/p - HIER_NONE/- t/h\n"
        "1286536309.000   5000 192.0.2.1 TCP_TUNNEL/200 99 CONNECT a.example:443 - HIER_DIRECT/x "
        "-\n"
        "1286536310.500      1 192.0.2.1 TCP_HIT/200 7 GET http://B.example:80/p - HIER_NONE/- "
        "t/h\n",

        "a.example:443 192.0.2.1 - - [01/Aug/1995:00:00:01 -0400] \"GET /p HTTP/1.0\" 200 9\n"
        "b.example 192.0.2.1 - ann [01/Aug/1995:00:00:03 -0400] \"GET /p HTTP/1.0\" 200 7\n",

        "time,vhost,page,bytes\n0,a.example,p,9\n2,b.example,p,7\n",
        NULL,
    };
    expect_all(forms, "0 a.example/p 9 1;2 b.example/p 7 1;");
}

Test(trace, takes_no_client_for_a_host)
{
    const char *const forms[] = {
        "192.0.2.1 10.0.0.1 - - [01/Aug/1995:00:00:01 -0400] \"GET /p HTTP/1.0\" 200 9\n"
        "192.0.2.2, 10.0.0.1 - - [01/Aug/1995:00:00:03 -0400] \"GET /p HTTP/1.0\" 200 9\n",

        "a.example - Ann Lee [01/Aug/1995:00:00:01 -0400] \"GET /p HTTP/1.0\" 200 9\n"
        "b.example - Bo Lee [01/Aug/1995:00:00:03 -0400] \"GET /p HTTP/1.0\" 200 9\n",

        "time,host,page,bytes\n0,a.example,p,9\n2,b.example,p,9\n",
        NULL,
    };
    expect_all(forms, "0 p 9 1;2 p 9 1;");
}

Test(trace, skips_the_zeros_that_truncation_leaves)
{
    const char log[] = "\0\0\0h - - [01/Aug/1995:00:00:01 -0400] \"GET /a HTTP/1.0\" 200 9\n";
    cr_expect_str_eq(parse_bytes(log, sizeof log - 1), "0 a 9 1;");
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
        {"time,page\n1e21,a\n", "line 2: time \"1e21\" is too large"},
        {"date,time,page\n01/02/2024,10:00:00,a\n02/02/2024,10:00:00,a\n", "line 3: cannot tell"},
        {"time,page,size\n0,a,1.5\n", "line 2: size \"1.5\" is not a whole number of bytes"},
        {"time,page\n0,a\n1,a\n2,a\n3,a\n4,a\nw,a\nx,a\ny,a\nz,a\n", "4 rows are unreadable"},
        {"time,page\n0,a\n1,a\n2,\"a\n3,a\n", "line 4: a quote is never closed"},
        {"{\"ts\":1,\"msg\":\"started\"}\n", "line 1: the page is missing"},
        {"time,page\n0,a\n\x1F\x8B\x08", "gzip data is mixed with other data"},
        {"time,page\n5,a\n2024-01-01 10:00,a\n", "line 3: time \"2024-01-01 10:00\" is not of"},
        {"time,page\n999,a\n\"1,000\",a\n", "line 3: in time \"1,000\", the ',' could mark"},
        {"time,page,bytes\n\"1,008\",a,5\n\"1,017\",a,\"4,877\"\n", "line 2: in time \"1,008\""},
        {"time;page\n0,5;a\n1.000;a\n", "line 3: time \"1.000\" has another decimal mark"},
        {"time,page\n0,5,a\n", "line 2: more cells than the header has"},
        {"time,page\n0\n", "line 2: the page is missing"},
        {"time,page\n0,../a\n", "1 with a name or size that the daemon refuses"},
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
