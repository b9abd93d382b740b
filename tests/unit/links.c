#include "links/links.h"

#include <criterion/criterion.h>
#include <stdio.h>
#include <stdlib.h>

/* 2024-01-01T00:00:00Z, by date -d. */
#define NEW_YEAR 1704067200.0

static struct links links;

static void release(void)
{
    links_release(&links);
}

TestSuite(links, .fini = release);

static void expect_at(double now, enum links_format format, const char *text, const char *expected)
{
    links_release(&links);
    links_find(&links, format, "/d/page?q", span_of(text), now);
    char found[4096] = "";
    for (unsigned i = 0; i < links.count; i++)
        snprintf(found + strlen(found), sizeof found - strlen(found), "%s%s", i ? " " : "",
                 links.items[i].key);
    cr_expect_str_eq(found, expected, "found \"%s\" in %s", found, text);
}

static void expect(enum links_format format, const char *text, const char *expected)
{
    expect_at(NEW_YEAR, format, text, expected);
}

static char *repeated(const char *before, const char *format, unsigned count, const char *after)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    fputs(before, out);
    for (unsigned i = 0; i < count; i++) {
        const char *mark = strchr(format, '*');
        fprintf(out, "%.*s%u%s", (int)(mark - format), format, i, mark + 1);
    }
    fputs(after, out);
    fclose(out);
    return text;
}

/* RFC 3986, 5.4, and then the URL Standard. */
Test(links, references_resolve_as_in_a_browser)
{
    static const char *const cases[][2] = {
        {"g", "a/b/c/g"},
        {"./g", "a/b/c/g"},
        {"g/", "a/b/c/g/"},
        {"/g", "a/g"},
        {"//g", "g/"},
        {"?y", "a/b/c/d;p?y"},
        {"g?y#s", "a/b/c/g?y"},
        {"", "a/b/c/d;p?q"},
        {"..", "a/b/"},
        {"../../../g", "a/g"},
        {"g;x=1/../y", "a/b/c/y"},
        {"g?y/../x", "a/b/c/g?y/../x"},
        {"HTTPS://B:443/x", "b/x"},
        {" a b\n.png\t", "a/b/c/a%20b.png"},
        {"i\\\xC3\xA9?'\\", "a/b/c/i/%C3%A9?%27\\"},
        {"g:h", NULL},
        {"data:image/png;base64,AA", NULL},
        {"file:///etc/passwd", NULL},
        {"http://user@a/", NULL},
        {"..%2f..%2fx", NULL},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        char key[URL_SIZE];
        bool resolved = links_resolve("a/b/c/d;p?q", span_of(cases[i][0]), key);
        cr_expect_str_eq(resolved ? key : "none", cases[i][1] ? cases[i][1] : "none", "%s: %s",
                         cases[i][0], resolved ? key : "none");
    }
}

Test(links, the_format_follows_the_type_or_a_playlists_name)
{
    cr_expect_eq(links_format_of(span_of("Text/HTML ; charset=utf-8"), "/x.css"), LINKS_HTML);
    cr_expect_eq(links_format_of(span_of("text/plain"), "/x.html"), LINKS_NONE);
    cr_expect_eq(links_format_of(span_of(""), "a/live.M3U8?t=1"), LINKS_HLS);
    cr_expect_eq(links_format_of(span_of("text/xml"), "/x.mpd"), LINKS_DASH);
}

Test(links, html_gives_the_most_urgent_first_and_each_once)
{
    expect(LINKS_HTML,
           "<!doctype html><link rel='shortcut icon' href=i><link rel=icon href=j><img src=a.png>"
           "<script defer src=late.js></script><link rel=preload as=script href=s.js>"
           "<SCRIPT SRC='s.js'></SCRIPT><link media=print rel=stylesheet href=p.css>"
           "<link href=\"/c.css?a=1&amp;b=2&copy=3\" rel=StyleSheet><img src=a.png#x>"
           "<link rel=modulepreload href=m.js><video poster=v.jpg src=v.mp4></video>"
           "<svg><use xlink:href='u.svg#a'/><use href=#b /></svg><img src=//cdn/\xC3\xA9>",
           "/c.css?a=1&b=2&copy=3 /d/s.js /d/late.js /d/p.css /d/m.js /d/a.png /d/v.jpg /d/u.svg "
           "cdn/%C3%A9 /d/i");
}

Test(links, html_leaves_what_a_browser_would_not_load_at_once)
{
    expect(LINKS_HTML,
           "<link rel=next href=n><link rel=stylesheet disabled href=d><a href=a>x</a>"
           "<!-- <img src=c> --><script>w('</p><img src=s>')</script><img loading=lazy src=l>"
           "<noscript><img src=n></noscript><template><p><img src=t></template><img src=''>"
           "<textarea><img src=t></textarea><script nomodule src=o></script><img src>"
           "<script type=text/template src=t></script><audio src=a></audio>"
           "<picture><source srcset=w.webp><img src=w.png></picture>"
           "<img src=f srcset='a 100w, b 200w'></body></html><img src=last>",
           "/d/last");
}

Test(links, html_has_a_base_densities_and_inline_styles)
{
    expect(LINKS_HTML,
           "<base target=_top><base href=../b/><base href=/c/><style>@import 'i.css';</style>"
           "<p style='background:url(&quot;p.png&quot;)'>caf\xE9<img src=1 srcset='2 2x'>"
           "<img src=no srcset='a,b 2x, c 1x'>",
           "/b/i.css /b/1 /b/c /b/p.png");
    char *text = repeated("<style>", "a*{color:red}", 999, "b{background:url(z)}</style>");
    expect(LINKS_HTML, text, "/d/z");
    free(text);
}

Test(links, a_full_list_keeps_the_most_urgent)
{
    char *text = repeated("", "<img src=*>", 1000, "<script src=s></script>");
    links_find(&links, LINKS_HTML, "/", span_of(text), 0);
    cr_assert_eq(links.count, LINKS_MAX);
    cr_expect_str_eq(links.items[0].key, "/s");
    cr_expect_str_eq(links.items[LINKS_MAX - 1].key, "/254");
    free(text);
}

Test(links, html_ends_at_its_limits)
{
    char *texts[] = {repeated("<img src=a>", "<div id=*>", 5000, "<img src=b>"),
                     repeated("<img src=a><p", " a*", 100000, "><img src=b>"),
                     repeated("<img src=a>", "<br>*", 300000, "<img src=b>")};
    for (size_t i = 0; i < 3; i++) {
        expect(LINKS_HTML, texts[i], "/d/a");
        free(texts[i]);
    }
    expect(LINKS_HTML, "<img src=a><table><svg>x<foreignObject><![CDATA[x]]></html> <td>", "/d/a");
}

Test(links, css_has_imports_and_images)
{
    expect(LINKS_CSS,
           "\xEF\xBB\xBF@import url( a.css ) screen;@IMPORT'b.css';@namespace s url(n);"
           "/* url(c) */a[x='url(s)']{content:'};url(t)';background:URL(\"e\\\"\\2e png\"),url(f)}"
           "@media print{a{background:url(p)}b{color:red}}"
           "a:hover{background:url(data:image/png;base64,/*A);filter:url(#f);cursor:url(../g)}",
           "/d/a.css /d/b.css /d/e%22.png /d/f /g");
    char *text = repeated("", "a{background:url(*)}", 100, "");
    links_release(&links);
    links_find(&links, LINKS_CSS, "/", span_of(text), 0);
    cr_expect_eq(links.count, 16);
    free(text);
}

Test(links, css_gives_one_source_of_each_font_that_is_in_use)
{
    expect(LINKS_CSS,
           "p{font:1em lato,serif}:root{--mono:'Fira Code'}"
           "@font-face{font-family:Lato;font-style:italic;src:url(i.woff2)}"
           "@font-face{font-family:'Lato';src:url(l.eot);src:local(L),url(l.eot?#iefix) "
           "format('embedded-opentype'),url(l.woff2) format('woff2'),url(l.ttf)}"
           "@font-face{font-family:Lato;src:url(cyr.woff2);unicode-range:U+0400-045F,U+4??}"
           "@font-face{font-family:Fira Code;src:url(f.woff2);unicode-range:U+131,U+??}"
           "@font-face{font-family:Unused;src:url(u.woff2)}",
           "/d/l.woff2 /d/f.woff2 /d/i.woff2");
    expect(LINKS_CSS, "@font-face{font-family:A;src:url(a.woff)}", "/d/a.woff");
}

Test(links, hls_gives_the_newest_segments_of_a_live_playlist)
{
    const char *start = "#EXTM3U\r\n#EXT-X-TARGETDURATION:2\r\n";
    char *text = repeated(start, "#EXTINF:2,\r\n*\r\n", 14, "#EXT-X-GAP\n#EXTINF:2,\ngap\n");
    expect(LINKS_HLS, text, "/d/2 /d/3 /d/4 /d/5 /d/6 /d/7 /d/8 /d/9 /d/10 /d/11 /d/12 /d/13");
    cr_expect(links.segment_seconds == 2 && links.items[0].newer == 11 && !links.items[11].newer);
    free(text);
    expect(LINKS_HLS, "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\na\n#EXT-X-ENDLIST", "");
    cr_expect_eq(links.segment_seconds, 0);
    expect(LINKS_HLS, "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n#EXT-X-BYTERANGE:9\na", "");
    expect(LINKS_HLS, "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\nlow.m3u8\n", "");
}

#define MPD "<MPD type='dynamic' availabilityStartTime='2024-01-01T01:00:00.5+01:00'>"

Test(links, dash_numbers_segments_by_the_clock)
{
    const char *text =
        MPD "<BaseURL>/live/</BaseURL><BaseURL>/spare/</BaseURL><Period start='PT1M'>"
            "<AdaptationSet><SegmentTemplate media='$RepresentationID$-$Number%03d$$$' "
            "timescale='1000' duration='2000' startNumber='7'/>"
            "<Representation id='lo'/><Representation id='hi'/></AdaptationSet><AdaptationSet>"
            "<Representation bandwidth='64'><BaseURL>a/</BaseURL><SegmentTemplate duration='4' "
            "media='$Bandwidth$-$Number$'/></Representation></AdaptationSet></Period>"
            "<Period start='P0Y0M1DT0S'/></MPD>";
    expect_at(NEW_YEAR + 64.4, LINKS_DASH, text, "/live/lo-007$ /live/hi-007$");
    expect_at(NEW_YEAR + 64.6, LINKS_DASH, text,
              "/live/lo-007$ /live/lo-008$ /live/hi-007$ /live/hi-008$ /live/a/64-1");
    cr_expect(links.segment_seconds == 2 && links.sole_tracks == 4);
    cr_expect(links.items[2].track == 1 && links.items[2].newer == 1);
}

Test(links, dash_follows_timelines_and_lists)
{
    expect_at(NEW_YEAR + 11, LINKS_DASH,
              MPD "<Period><AdaptationSet><SegmentTemplate media='$Number$-$Time$' timescale='10'>"
                  "<SegmentTimeline><S t='5' d='20' r='1'/><S d='15'/><S d='20' r='-1'/>"
                  "</SegmentTimeline></SegmentTemplate><Representation/></AdaptationSet>"
                  "<AdaptationSet><Representation><SegmentList duration='2'>"
                  "<SegmentURL media='x'/><SegmentURL media='y'/></SegmentList></Representation>"
                  "</AdaptationSet></Period></MPD>",
              "/d/1-5 /d/2-25 /d/3-45 /d/4-60 /d/5-80 /d/x /d/y");
}

Test(links, dash_ignores_what_is_not_live_or_declares_entities)
{
#define ONE_SEGMENT                                                                                \
    "<Period><AdaptationSet><Representation><SegmentList duration='2'><SegmentURL media='x'/>"     \
    "</SegmentList></Representation></AdaptationSet></Period></MPD>"
    expect(LINKS_DASH, "<MPD type='dynamic'>" ONE_SEGMENT, "/d/x");
    expect(LINKS_DASH, "<MPD type='static'>" ONE_SEGMENT, "");
    expect(LINKS_DASH, "<!DOCTYPE MPD [<!ENTITY a 'b'>]><MPD type='dynamic'>" ONE_SEGMENT, "");
}

Test(links, dash_gives_nothing_past_its_limit_of_periods)
{
    for (unsigned before = 127; before <= 128; before++) {
        char *text = repeated("<MPD type='dynamic'>", "<Period id='*'/>", before, ONE_SEGMENT);
        expect(LINKS_DASH, text, before == 127 ? "/d/x" : "");
        free(text);
    }
}
