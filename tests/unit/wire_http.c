#include "wire/cache_policy.h"
#include "wire/http_fields.h"
#include "wire/media_types.h"
#include "wire/site_list.h"
#include "wire/url.h"

#include <criterion/criterion.h>

#define DATE "Date: Sun, 06 Nov 1994 08:49:37 GMT\r\n"
#define CONTROL(directives) DATE "Cache-Control: " directives "\r\n"

enum {
    DATE_SECONDS = 784111777
};

Test(url, keys)
{
    static const char *const cases[][3] = {
        {"", "/a/b/c/./../../g", "/a/g"}, /* RFC 3986, 5.2.4 */
        {"", "/../../g", "/g"},
        {"", "/b/c/..", "/b/"},
        {"", "/b/c/.", "/b/c/"},
        {"", "/b/g../..g/...", "/b/g../..g/..."},
        {"", "/g?y/../x#s", "/g?y/../x"},
        {"", "/a/%2E%2e/b//c%2fd%7e?", "/b//c%2fd%7e?"},
        {"", "/\xC3\xA9?\xC3\xA9", "/%C3%A9?%C3%A9"},
        {"Example.ORG.:80", "/A", "example.org/A"},
        {"example.org:08080", "/", "example.org:8080/"},
        {"other", "HTTP://example.org:443?q", "example.org:443/?q"},
        {"", "https://[::A]:443", "[::a]/"},
        {"", "/a/..%2fb", NULL},
        {"", "/a%5C%2e.%5cb", NULL},
        {"", "/..;/b", NULL},
        {"", "/a b", NULL},
        {"a/b", "/", NULL},
        {"a:65536", "/", NULL},
        {"", "http://user@example.org/", NULL},
        {"", "http:///a", NULL},
        {"", "ftp://example.org/", NULL},
        {"", "*", NULL},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        char key[URL_SIZE];
        enum url_status status = url_normalise(span_of(cases[i][0]), span_of(cases[i][1]), key);
        cr_assert_eq(status, cases[i][2] ? URL_OK : URL_MALFORMED, "%s", cases[i][1]);
        if (cases[i][2]) {
            cr_expect_str_eq(key, cases[i][2]);
            cr_expect(url_is_key(span_of(key)), "%s", key);
        }
    }
}

Test(url, the_longest_key)
{
    char target[URL_SIZE];
    char key[URL_SIZE];
    memset(target, '/', sizeof target);
    cr_expect_eq(url_normalise(span_of(""), (struct span){target, URL_MAX}, key), URL_OK);
    cr_expect_eq(url_normalise(span_of(""), (struct span){target, URL_SIZE}, key), URL_TOO_LONG);
}

Test(url, only_one_spelling_has_the_plain_name)
{
    char name[NAME_SIZE];
    cr_assert(url_plain_name("/a%20b/c.html", name));
    cr_expect_str_eq(name, "a b/c.html");
    static const char *const others[] = {"/", "/a/", "/a?b", "/a//b", "/%61", "/.a", "host/a"};
    for (size_t i = 0; i < sizeof others / sizeof *others; i++)
        cr_expect_not(url_plain_name(others[i], name), "%s", others[i]);
    url_web_name("abc", name); /* FIPS 180-2, B.1 */
    cr_expect_str_eq(name, ".web/ba7816bf8f01cfea414140de5dae2223");
    cr_expect(name_is_web(span_of(name)));
}

Test(site_list, aliases_lead_to_the_default_site)
{
    struct span list = span_of("Site: deb.example\r\nAlias: m.example:81/pub/\r\n");
    char named[] = "deb.example/a";
    char alias[] = "m.example:81/pub/a?b";
    char beside[] = "m.example:81/public";
    cr_expect_eq(site_list_map(list, named), SITE_NAMED);
    cr_expect_eq(site_list_map(list, alias), SITE_DEFAULT);
    cr_expect_eq(site_list_map(list, beside), SITE_NONE);
    cr_expect_str_eq(named, "deb.example/a");
    cr_expect_str_eq(alias, "/a?b");
}

Test(http_fields, dates)
{
    static const char *const valid[] = {"Sun, 06 Nov 1994 08:49:37 GMT", /* RFC 9110, 5.6.7 */
                                        "Sunday, 06-Nov-94 08:49:37 GMT",
                                        "Sun Nov  6 08:49:37 1994",
                                        "SUN, 06 NOV 1994 08:49:37 gmt"};
    static const char *const invalid[] = {"0",
                                          "",
                                          "Sun, 06 Nov 1994 08:49:37 UTC",
                                          "Sun, 06 Nov 94 08:49:37 GMT",
                                          "Sun, 06 Nov 1994 8:49:37 GMT",
                                          "Sun, 06 Nov 1994 24:49:37 GMT",
                                          "Sun, 06-Nov-1994 08:49:37 GMT"};
    int64_t seconds;
    for (size_t i = 0; i < sizeof valid / sizeof *valid; i++)
        cr_expect(http_fields_parse_date(span_of(valid[i]), &seconds) && seconds == DATE_SECONDS);
    for (size_t i = 0; i < sizeof invalid / sizeof *invalid; i++)
        cr_expect_not(http_fields_parse_date(span_of(invalid[i]), &seconds), "%s", invalid[i]);
    char text[HTTP_DATE_SIZE];
    cr_expect(span_is(http_fields_format_date(DATE_SECONDS, text), valid[0]));
}

Test(http_fields, a_block_cannot_split_a_response)
{
    static const char *const invalid[] = {"A: b",       "A: b\n",  "A: b\r\n\r\n", "A: b\rc\r\n",
                                          "A b: c\r\n", ": b\r\n", "A\r\n",        " A: b\r\n"};
    for (size_t i = 0; i < sizeof invalid / sizeof *invalid; i++)
        cr_expect_not(http_fields_is_valid(span_of(invalid[i])), "%zu", i);
    cr_expect(http_fields_is_valid(span_of("A: b\tc \xFF\r\nB:\r\n")));
}

Test(http_fields, what_is_shared_and_updated)
{
    struct span block = span_of("Connection: close, x-Hop\r\n");
    cr_expect(http_fields_is_shared(block, span_of("Content-Disposition")));
    cr_expect_not(http_fields_is_shared(block, span_of("X-Hop")));
    cr_expect_not(http_fields_is_shared(block, span_of("set-cookie")));
    static struct http_fields result;
    cr_assert(http_fields_update(span_of("A: 1\r\nB: 1\r\nA: 2\r\nContent-Encoding: br\r\n"),
                                 span_of("a: 3\r\nContent-Encoding: gzip\r\n"), &result));
    cr_expect(span_is(http_fields_span(&result), "B: 1\r\nContent-Encoding: br\r\na: 3\r\n"));
}

Test(cache_policy, lifetimes)
{
    static const struct {
        const char *fields;
        unsigned status;
        uint32_t lifetime;
    } cases[] = {
        {DATE, 200, 0},
        {CONTROL("x, MaX-aGe=0060"), 503, 60},
        {CONTROL("max-age=99999999999"), 200, 2147483648U},
        {CONTROL("max-age=60") "Cache-Control: s-maxage=1\r\n", 200, 1},
        {CONTROL("x=\"a, max-age=60\", max-age=1"), 200, 1},
        {CONTROL("max-age='60'") "Expires: Sun, 06 Nov 1994 08:50:37 GMT\r\n", 200, 0},
        {CONTROL("max-age=60, No-Cache"), 200, 0},
        {CONTROL("max-age=60") "Vary: a\r\nVary: , *\r\n", 200, 0},
        {DATE "Expires: Sun, 06 Nov 1994 08:50:37 GMT\r\n", 200, 60},
        {DATE "Expires: 0\r\nLast-Modified: Sun, 06 Nov 1994 07:49:37 GMT\r\n", 200, 0},
        {DATE "Last-Modified: Sun, 06 Nov 1994 07:49:37 GMT\r\n", 404, 360},
        {DATE "Last-Modified: Sun, 06 Nov 1994 07:49:37 GMT\r\n", 403, 0},
        {DATE "Last-Modified: Sat, 06 Nov 1993 08:49:37 GMT\r\n", 200, 86400},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++)
        cr_expect_eq(cache_policy_of(cases[i].status, span_of(cases[i].fields)).lifetime,
                     cases[i].lifetime, "%s", cases[i].fields);
}

Test(cache_policy, initial_age)
{
    cr_expect_eq(cache_policy_initial_age(span_of(DATE), DATE_SECONDS + 9.5, 1), 9);
    cr_expect_eq(cache_policy_initial_age(span_of(DATE "Age: 30, 0\r\n"), DATE_SECONDS, 1.5), 31);
    cr_expect_eq(cache_policy_initial_age(span_of(DATE "Age: 30.0\r\n"), DATE_SECONDS - 9, 0), 0);
}

Test(cache_policy, uses)
{
    static const struct {
        const char *fields, *request;
        double age;
        enum cache_use use;
        bool on_error;
    } cases[] = {
        {CONTROL("max-age=10"), "", 9.9, CACHE_USE_FRESH, true},
        {CONTROL("max-age=10"), "", 10, CACHE_USE_VALIDATE, true},
        {CONTROL("max-age=10"), "max-age=0", 0, CACHE_USE_VALIDATE, false},
        {CONTROL("max-age=10"), "min-fresh=5", 6, CACHE_USE_VALIDATE, false},
        {CONTROL("max-age=10"), "max-stale", 99, CACHE_USE_STALE, true},
        {CONTROL("max-age=10"), "max-stale=5", 16, CACHE_USE_VALIDATE, false},
        {CONTROL("max-age=10"), "no-cache, stale-if-error=9", 16, CACHE_USE_VALIDATE, true},
        {CONTROL("max-age=10, immutable"), "max-age=0", 9, CACHE_USE_FRESH, true},
        {CONTROL("max-age=10, immutable"), "no-cache", 9, CACHE_USE_VALIDATE, false},
        {CONTROL("max-age=10, stale-while-revalidate=5"), "", 14, CACHE_USE_STALE, true},
        {CONTROL("max-age=10, stale-while-revalidate=5"), "", 15, CACHE_USE_VALIDATE, true},
        {CONTROL("max-age=9, stale-while-revalidate=5"), "max-age=60", 9, CACHE_USE_VALIDATE,
         false},
        {CONTROL("max-age=10, stale-if-error=5"), "", 16, CACHE_USE_VALIDATE, false},
        {CONTROL("max-age=10, must-revalidate"), "max-stale", 11, CACHE_USE_VALIDATE, false},
        {CONTROL("s-maxage=10"), "", 11, CACHE_USE_VALIDATE, false},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct cache_policy policy = cache_policy_of(200, span_of(cases[i].fields));
        struct cache_request request = cache_policy_request(span_of(cases[i].request), span_of(""));
        cr_expect_eq(cache_policy_use(&policy, &request, cases[i].age), cases[i].use, "%zu", i);
        cr_expect_eq(cache_policy_allows_on_error(&policy, &request, cases[i].age),
                     cases[i].on_error, "%zu", i);
    }
    cr_expect(cache_policy_request(span_of(""), span_of("no-cache")).no_cache);
    cr_expect_not(cache_policy_request(span_of("x"), span_of("no-cache")).no_cache);
}

Test(media_types, the_table_comes_before_the_built_in_one)
{
    struct media_types *types = media_types_new(
        span_of("# a/comment png\nvideo/ogg\togv  ogm\r\nbad<type/x css\nx/y html"));
    cr_expect_str_eq(media_types_find(types, "a.b/c.OGM"), "video/ogg");
    cr_expect_str_eq(media_types_find(types, "c.html"), "x/y");
    cr_expect_str_eq(media_types_find(types, "c.png"), "image/png");
    cr_expect_str_eq(media_types_find(types, "c.css"), "text/css");
    cr_expect_str_eq(media_types_find(types, "ogv"), "application/octet-stream");
    media_types_free(types);
}
