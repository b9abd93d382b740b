#include "tools/gateway/failure.h"

#include "tools/gateway/error_page.h"
#include "tools/gateway/reply_kind.h"

/* Squid goes on to its next route after a 502 or 504, and by default after nothing else. */
static const struct {
    const char *name;
    enum http_status status;
    unsigned retry_after; /* seconds */
    const char *title;
    const char *text;
} failures[FAILURES] = {
    [FAILURE_BAD_REQUEST] = {"bad-request", HTTP_STATUS_BAD_REQUEST, 0, "Bad address",
                             "The URL is malformed."},
    [FAILURE_TOO_LONG] = {"too-long", HTTP_STATUS_URI_TOO_LONG, 0, "Address too long",
                          "The URL is too long."},
    [FAILURE_NOT_FOUND] = {"not-found", HTTP_STATUS_NOT_FOUND, 0, "Not found",
                           "There is no such page."},
    [FAILURE_NOT_CACHED] = {"not-cached", HTTP_STATUS_GATEWAY_TIMEOUT, 0, "Not in the cache",
                            "The page is not in the cache."},
    [FAILURE_NO_SITE] = {"no-site", HTTP_STATUS_BAD_GATEWAY, 0, "Site not served",
                         "This site is not broadcast."},
    [FAILURE_PRIVATE] = {"private", HTTP_STATUS_BAD_GATEWAY, 0, "Private page",
                         "Its site does not let this page be broadcast."},
    [FAILURE_CREDENTIALS] = {"credentials", HTTP_STATUS_BAD_GATEWAY, 0, "Private page",
                             "A page that needs credentials cannot be broadcast."},
    [FAILURE_OLD_SERVER] = {"old-server", HTTP_STATUS_BAD_GATEWAY, 0, "Server too old",
                            "The server is too old to tell this URL from others."},
    [FAILURE_TOO_LARGE] = {"too-large", HTTP_STATUS_BAD_GATEWAY, 0, "Too large",
                           "The page is larger than this gateway's cache."},
    [FAILURE_SERVER_DOWN] = {"server-down", HTTP_STATUS_GATEWAY_TIMEOUT, 10, "The server is down",
                             "The server cannot be reached."},
    [FAILURE_LINK_DOWN] = {"link-down", HTTP_STATUS_GATEWAY_TIMEOUT, 10, "The link is down",
                           "The server answers, but its broadcast is not heard."},
    [FAILURE_ORIGIN_DOWN] = {"origin-down", HTTP_STATUS_BAD_GATEWAY, 30, "The site is down",
                             "The server cannot get the page."},
    [FAILURE_ORIGIN_SLOW] = {"origin-slow", HTTP_STATUS_GATEWAY_TIMEOUT, 5, "The site is slow",
                             "The server is still fetching the page, so try again later."},
    [FAILURE_QUEUED] =
        {"queued", HTTP_STATUS_GATEWAY_TIMEOUT, 5, "The page is queued",
         "The page has not been broadcast yet. It is kept when it comes, so try again later."},
    [FAILURE_TRANSFER] = {"not-received", HTTP_STATUS_BAD_GATEWAY, 30, "Not received",
                          "The page could not be received."},
    [FAILURE_BUSY] = {"busy", HTTP_STATUS_SERVICE_UNAVAILABLE, 10, "Too busy",
                      "Too many pages are being waited for."},
    [FAILURE_STOPPING] = {"stopping", HTTP_STATUS_SERVICE_UNAVAILABLE, 5, "Back soon",
                          "The gateway is stopping."},
};

const char *failure_name(enum failure cause)
{
    return failures[cause].name;
}

void failure_reply(const struct visit *visit, enum failure cause, const char *detail)
{
    bool is_misdirected = cause == FAILURE_NO_SITE && !visit_is_proxied(visit);
    bool has_other_route = (cause == FAILURE_BAD_REQUEST || cause == FAILURE_TOO_LONG) &&
                           strncmp(http_head(visit->exchange)->target, "http", 4) == 0;
    struct error_page page = {
        .status = is_misdirected    ? HTTP_STATUS_MISDIRECTED_REQUEST
                  : has_other_route ? HTTP_STATUS_BAD_GATEWAY
                                    : failures[cause].status,
        .title = failures[cause].title,
        .text = failures[cause].text,
        .detail = detail,
        .retry_after = failures[cause].retry_after,
    };
    visit_add_headers(visit);
    http_set_note(visit->exchange, REPLY_FAILED + cause);
    error_page_reply(visit->exchange, &page);
}
