#include "tools/gateway/error_page.h"

#include "util/text.h"

static const char style[] =
    ":root{color-scheme:light dark}"
    "body{max-width:34em;margin:15vh auto 0;padding:0 1em;font:17px/1.5 system-ui,sans-serif}"
    "h1{font-size:1.5em;line-height:1.2}"
    "footer{margin-top:2em;padding-top:.6em;border-top:1px solid "
    "#8886;font-size:.8em;opacity:.75;overflow-wrap:anywhere}"
    "footer p{margin:.2em 0}";

static bool wants_html(const struct http_exchange *exchange)
{
    const char *accept = http_header(exchange, "Accept");
    return accept && strcasestr(accept, "text/html");
}

/* Browsers send that header when they navigate, and for nothing else. */
bool error_page_is_seen(const struct http_exchange *exchange)
{
    return wants_html(exchange) && http_header(exchange, "Upgrade-Insecure-Requests");
}

static void add_paragraph(struct evbuffer *body, const char *text)
{
    struct error printable;
    text_escape(text, printable.text, sizeof printable.text);
    evbuffer_add_printf(body, "<p>");
    for (const char *at = printable.text; *at;) {
        size_t plain = strcspn(at, "<>&");
        evbuffer_add(body, at, plain);
        at += plain;
        if (*at)
            evbuffer_add_printf(body, "&#%d;", *at++);
    }
    evbuffer_add_printf(body, "</p>\n");
}

/* It needs no script and no other file, and names no URL, so it works below any proxy's prefix. */
static void write_html(struct evbuffer *body, const struct error_page *page)
{
    evbuffer_add_printf(
        body,
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
        "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
        "<link rel=\"icon\" href=\"data:,\">\n<title>%s</title>\n<style>%s</style>\n",
        page->title, style);
    if (page->retry_after)
        evbuffer_add_printf(body, "<meta http-equiv=\"refresh\" content=\"%u\">\n",
                            page->retry_after);
    evbuffer_add_printf(body, "<h1>%s</h1>\n", page->title);
    add_paragraph(body, page->text);
    if (page->retry_after)
        evbuffer_add_printf(body, "<p>You can leave this open: it tries again in %u seconds.</p>\n",
                            page->retry_after);
    evbuffer_add_printf(body, "<footer>\n");
    if (page->detail)
        add_paragraph(body, page->detail);
    evbuffer_add_printf(body, "<p>%d %s, from the pagecast gateway</p>\n</footer>\n", page->status,
                        http_status_str(page->status));
}

void error_page_reply(struct http_exchange *exchange, const struct error_page *page)
{
    struct evbuffer *body = http_body(exchange);
    if (page->retry_after)
        http_add_header(exchange, "Retry-After", "%u", page->retry_after);
    http_add_header_text(exchange, "Vary", "Accept");
    if (wants_html(exchange)) {
        write_html(body, page);
        http_add_header_text(exchange, "Content-Security-Policy",
                             "default-src 'none'; style-src 'unsafe-inline'; img-src data:");
        http_reply(exchange, page->status, "text/html; charset=utf-8");
        return;
    }
    struct error printable;
    evbuffer_add_printf(body, "%s\n", page->text);
    if (page->detail)
        evbuffer_add_printf(body, "%s\n",
                            text_escape(page->detail, printable.text, sizeof printable.text));
    http_reply(exchange, page->status, "text/plain; charset=utf-8");
}
