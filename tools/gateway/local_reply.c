#include "tools/gateway/local_reply.h"

#include "os/file.h"

#include <stdio.h>

bool local_reply_page(struct gateway_cache *cache, struct http_exchange *exchange, const char *name)
{
    struct open_page *page = gateway_cache_page(cache, gateway_cache_find(cache, name));
    if (page)
        open_page_reply(page, exchange);
    return page != NULL;
}

bool local_reply_guess_index(const char *name, char index[NAME_SIZE])
{
    char directory[NAME_SIZE + 1];
    int length = sprintf(directory, "%s/", name);
    return !strchr(file_leaf(name), '.') && name_clean(directory, (size_t)length, index) == NAME_OK;
}

/* Served under the directory's name, an index page would have its relative links broken. */
void local_reply_redirect(struct http_exchange *exchange, const char *index)
{
    char location[1 + NAME_SIZE] = "/";
    name_encode(index, location + 1);
    strrchr(location, '/')[1] = '\0';
    http_add_header_text(exchange, "Location", location);
    http_reply_text(exchange, HTTP_STATUS_FOUND, location);
}

bool local_reply_directory(struct gateway_cache *cache, struct http_exchange *exchange,
                           const char *name)
{
    char index[NAME_SIZE];
    if (!local_reply_guess_index(name, index) ||
        !gateway_cache_page(cache, gateway_cache_find(cache, index)))
        return false;
    local_reply_redirect(exchange, index);
    return true;
}
