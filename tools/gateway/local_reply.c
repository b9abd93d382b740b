#include "tools/gateway/local_reply.h"

#include "os/file.h"
#include "tools/gateway/copy.h"

#include <stdio.h>

bool local_reply_guess_index(const char *key, char index[NAME_SIZE])
{
    char name[NAME_SIZE + 1];
    return copy_page_name(key, name) == NAME_OK && !strchr(file_leaf(name), '.') &&
           name_clean(name, (size_t)(stpcpy(name + strlen(name), "/") - name), index) == NAME_OK;
}

/*
 * Served under the directory's name, an index page would have its relative links broken. The
 * redirect is relative too, so that it holds behind a proxy that adds a prefix.
 */
void local_reply_redirect(const struct visit *visit)
{
    struct span path = url_path(visit->key);
    const char *leaf = (const char *)memrchr(path.at, '/', path.length) + 1;
    size_t length = (size_t)(path.at + path.length - leaf);
    char location[URL_SIZE + sizeof ".//"];
    snprintf(location, sizeof location, "%s%.*s/%s",
             memchr(leaf, ':', length) || *leaf == '\\' ? "./" : "", (int)length, leaf,
             url_query(visit->key));
    http_add_header_text(visit->exchange, "Location", location);
    visit_add_headers(visit);
    http_reply_text(visit->exchange, HTTP_STATUS_FOUND, location);
}

bool local_reply_directory(const struct service *service, const struct visit *visit)
{
    char index[NAME_SIZE];
    if (!local_reply_guess_index(visit->key, index) ||
        !gateway_cache_page(service->cache, gateway_cache_find(service->cache, index)))
        return false;
    local_reply_redirect(visit);
    return true;
}
