#include "status/status_page.h"

STATUS_EMBED(status_page_html, "lib/status/status_page.html");

void status_page_reply(struct http_exchange *exchange, const char *script)
{
    evbuffer_add_printf(http_body(exchange), "%s<script>\n%s</script>\n", status_page_html, script);
    http_add_header_text(
        exchange, "Content-Security-Policy",
        "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
        "connect-src 'self'; img-src data:");
    http_reply(exchange, HTTP_STATUS_OK, "text/html; charset=utf-8");
}

static int add_to_buffer(const char *text, size_t size, void *out)
{
    return evbuffer_add(out, text, size);
}

bool status_write(json_t *document, struct evbuffer *out)
{
    bool written = document &&
                   json_dump_callback(document, add_to_buffer, out,
                                      JSON_COMPACT | JSON_REAL_PRECISION(12)) == 0 &&
                   evbuffer_add(out, "\n", 1) == 0;
    json_decref(document);
    if (!written)
        evbuffer_drain(out, evbuffer_get_length(out));
    return written;
}
