/* A Host header, a line feed and a target. A key is its own key, and stays below its site's top. */
#include "wire/url.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span target = {(const char *)data, size};
    struct span host = span_take(&target, '\n');
    char key[URL_SIZE];
    if (url_normalise(host, target, key) != URL_OK)
        return 0;
    require(url_is_key(span_of(key)) && !strpbrk(key, " \t\r\n#"));
    struct span path = url_path(key);
    require(*path.at == '/');
    while (path.length > 0)
        require(!span_is(span_take(&path, '/'), ".."));
    char name[NAME_SIZE];
    char again[URL_SIZE];
    if (url_plain_name(key, name)) {
        url_of_name(name, again);
        require(strcmp(key, again) == 0);
    }
    return 0;
}
