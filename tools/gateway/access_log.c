#include "tools/gateway/access_log.h"

#include "wire/url.h"

#include <arpa/inet.h>
#include <inttypes.h>
#include <stdio.h>
#include <time.h>

enum {
    HOST_SIZE = 256,
    FIELD_SIZE = 1024,
    STATUS_CLIENT_LEFT = 499 /* as nginx has it */
};

/* As nginx does, so that no text can end its field or its line. The copy is cut to fit. */
static const char *escape(const char *text, const char *separators, char *out, size_t size)
{
    if (!text || !*text)
        return "-";
    size_t used = 0;
    for (; *text && used + sizeof "\\xNN" <= size; text++) {
        unsigned char byte = (unsigned char)*text;
        if (byte < ' ' || byte > '~' || byte == '\\' || strchr(separators, byte))
            used += (size_t)sprintf(out + used, "\\x%02X", byte);
        else
            out[used++] = *text;
    }
    out[used] = '\0';
    return out;
}

/* The line names the host, so a proxy's target loses that, and any password in front of it. */
static const char *origin_form(const struct http_head *request, char *out, size_t size)
{
    const char *target = request->target;
    const char *slashes = *target == '/' ? NULL : strstr(target, "://");
    if (slashes)
        target = slashes + 3 + strcspn(slashes + 3, "/?#");
    *out = '/';
    size_t lacks_slash = slashes && *target != '/';
    out[lacks_slash] = '\0';
    escape(target, "\" ", out + lacks_slash, size - lacks_slash);
    return *out ? out : "-";
}

/* In a form that sim and other readers take for a virtual host: no address, and no bare word. */
static const char *virtual_host(const char *host, char out[HOST_SIZE])
{
    if (!host || *host == '[' || !host[strspn(host, "0123456789.:")])
        return "default:80";
    escape(host, "\" [", out, HOST_SIZE - strlen(":80"));
    if (!strpbrk(out, ".:"))
        memcpy(out + strlen(out), ":80", sizeof ":80");
    return out;
}

void access_log_add(struct request_log *log, const char *path, const struct http_result *exchange,
                    const char *result, double now)
{
    const struct http_head *request = exchange->request;
    char date[32] = "";
    struct tm parts;
    time_t asked_at = (time_t)(now - exchange->seconds);
    if (gmtime_r(&asked_at, &parts))
        strftime(date, sizeof date, "%d/%b/%Y:%H:%M:%S", &parts);
    char peer[INET6_ADDRSTRLEN] = "-";
    inet_ntop(exchange->peer->any.sa_family, address_host(exchange->peer, &(size_t){0}), peer,
              sizeof peer);
    char host[HOST_SIZE], target[URL_SIZE + 8], referrer[FIELD_SIZE], agent[FIELD_SIZE];
    request_log_add(log, path,
                    "%s %s - - [%s +0000] \"%s %s HTTP/1.%u\" %u %" PRIu64
                    " \"%s\" \"%s\" %s %.3f\n",
                    virtual_host(request->host, host), peer, date,
                    *request->target ? http_method_str(request->method) : "-",
                    origin_form(request, target, sizeof target), request->minor_version,
                    exchange->status ? exchange->status : STATUS_CLIENT_LEFT, exchange->body_bytes,
                    escape(http_head_find(request, "Referer"), "\"", referrer, sizeof referrer),
                    escape(http_head_find(request, "User-Agent"), "\"", agent, sizeof agent),
                    result, exchange->seconds);
}
