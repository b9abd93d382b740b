#include "wire/site_list.h"

#include "wire/http_fields.h"
#include "wire/url.h"

enum site_match site_list_map(struct span fields, char *key)
{
    if (url_host(key).length == 0)
        return SITE_DEFAULT;
    if (http_fields_has_member(fields, SITE_LIST_SITE, url_host(key)))
        return SITE_NAMED;
    size_t length = strlen(key);
    size_t longest = 0;
    for (struct span alias; http_fields_take_named(&fields, SITE_LIST_ALIAS, &alias);)
        if (alias.length > longest && alias.length <= length && alias.at[alias.length - 1] == '/' &&
            memcmp(key, alias.at, alias.length) == 0)
            longest = alias.length;
    if (longest == 0)
        return SITE_NONE;
    memmove(key, key + longest - 1, length - longest + sizeof "/");
    return SITE_DEFAULT;
}
