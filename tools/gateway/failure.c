#include "tools/gateway/failure.h"

#include "util/error.h"

/* Squid goes on to its next route after a 502 or 504, and by default after nothing else. */
static const struct {
    enum http_status status;
    const char *text;
} failures[FAILURES] = {
    [FAILURE_BAD_REQUEST] = {HTTP_STATUS_BAD_REQUEST, "The URL is malformed."},
    [FAILURE_TOO_LONG] = {HTTP_STATUS_URI_TOO_LONG, "The URL is too long."},
    [FAILURE_NOT_FOUND] = {HTTP_STATUS_NOT_FOUND, "There is no such page."},
    [FAILURE_NOT_CACHED] = {HTTP_STATUS_GATEWAY_TIMEOUT, "The page is not in the cache."},
    [FAILURE_NO_SITE] = {HTTP_STATUS_BAD_GATEWAY, "This site is not broadcast."},
    [FAILURE_PRIVATE] = {HTTP_STATUS_BAD_GATEWAY, "Its site does not let this page be broadcast."},
    [FAILURE_CREDENTIALS] = {HTTP_STATUS_BAD_GATEWAY,
                             "A page that needs credentials cannot be broadcast."},
    [FAILURE_OLD_SERVER] = {HTTP_STATUS_BAD_GATEWAY,
                            "The server is too old to tell this URL from others."},
    [FAILURE_SERVER_DOWN] = {HTTP_STATUS_GATEWAY_TIMEOUT, "The server cannot be reached."},
    [FAILURE_LINK_DOWN] = {HTTP_STATUS_GATEWAY_TIMEOUT,
                           "The server answers, but its broadcast is not heard."},
    [FAILURE_ORIGIN_DOWN] = {HTTP_STATUS_BAD_GATEWAY, "The server cannot get the page."},
    [FAILURE_ORIGIN_SLOW] = {HTTP_STATUS_GATEWAY_TIMEOUT,
                             "The server is still fetching the page, so try again later."},
    [FAILURE_QUEUED] =
        {HTTP_STATUS_GATEWAY_TIMEOUT,
         "The page has not been broadcast yet. It is kept when it comes, so try again later."},
    [FAILURE_TRANSFER] = {HTTP_STATUS_BAD_GATEWAY, "The page could not be received."},
    [FAILURE_BUSY] = {HTTP_STATUS_SERVICE_UNAVAILABLE, "Too many pages are being waited for."},
    [FAILURE_STOPPING] = {HTTP_STATUS_SERVICE_UNAVAILABLE, "The gateway is stopping."},
};

void failure_reply(const struct visit *visit, enum failure cause, const char *detail)
{
    struct error message;
    error_set(&message, "%s%s%s", failures[cause].text, detail ? "\n" : "", detail ? detail : "");
    bool is_misdirected = cause == FAILURE_NO_SITE && !visit_is_proxied(visit);
    visit_add_headers(visit);
    http_reply_text(visit->exchange,
                    is_misdirected ? HTTP_STATUS_MISDIRECTED_REQUEST : failures[cause].status,
                    message.text);
}
