#include "config/value.h"

#include "os/file.h"
#include "util/span.h"
#include "util/units.h"
#include "wire/url.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static void describe_choices(const char *const *choices, struct error *error)
{
    error_set(error, "one of");
    for (size_t i = 0; choices[i]; i++) {
        size_t used = strlen(error->text);
        snprintf(error->text + used, sizeof error->text - used, "%s %s", i ? "," : "", choices[i]);
    }
}

void value_describe(const struct setting *setting, struct error *error)
{
    static const char *const fixed[] = {
        [SETTING_TEXT] = "some text in double quotes",
        [SETTING_PREFIX] = "the start of a name, such as \"news/\", without a *",
        [SETTING_NAME] = "a name of up to 32 letters, digits, dots, dashes and underscores",
        [SETTING_URL] = "a URL such as \"https://example.org:8443/pub/\", without ? or #",
        [SETTING_SITE] = "a host such as \"example.org\" or \"example.org:8080\", without a path",
        [SETTING_PATH] = "a path in double quotes",
        [SETTING_TOGGLE] = "true or false",
        [SETTING_HOST] = "an IP address without a port, such as \"192.0.2.1\"",
        [SETTING_LISTENER] = "an IP address and port, such as \"0.0.0.0:7411\" or \"[::]:7411\"",
        [SETTING_MULTICAST] = "a multicast group and a port below 65535, as in \"239.1.2.3:7420\"",
        [SETTING_NETWORK] = "a network such as \"192.0.2.0/24\" or \"2001:db8::/32\"",
        [SETTING_GROUP] = "a group of settings in { }",
    };
    double least = setting->least;
    double most = setting->most;
    switch (setting->type) {
    case SETTING_CHOICE:
        describe_choices(setting->choices, error);
        break;
    case SETTING_COUNT:
        error_set(error, "a whole number from %.0f to %.0f", least, most);
        break;
    case SETTING_NUMBER:
        error_set(error, "a number from %.10g to %.10g", least, most);
        break;
    case SETTING_DURATION:
        error_set(error, "a duration with its unit, such as \"10ms\" or \"60s\", from %s to %s",
                  units_duration(least).text, units_duration(most).text);
        break;
    case SETTING_RATE:
        error_set(error, "a rate with its unit, such as \"10Mbit\", from %s to %s",
                  units_rate(least).text, units_rate(most).text);
        break;
    case SETTING_SIZE:
        error_set(error, "a size such as \"32MiB\", from %.0f MiB to %.0f GiB", least / 0x1p20,
                  most / 0x1p30);
        break;
    case SETTING_SHARE:
        error_set(error, "a share such as \"10%%\", from %g%% to %g%%", least * 100, most * 100);
        break;
    default:
        error_set(error, "%s", fixed[setting->type]);
    }
}

static bool parse_quantity(const struct setting *setting, const char *text, double *value)
{
    static bool (*const parsers[])(const char *, double *) = {
        [SETTING_COUNT] = units_parse_number,      [SETTING_NUMBER] = units_parse_number,
        [SETTING_DURATION] = units_parse_duration, [SETTING_RATE] = units_parse_rate,
        [SETTING_SIZE] = units_parse_size,         [SETTING_SHARE] = units_parse_share,
    };
    const double rounding = 1e-12; /* so that "100us" is not just below 0.0001 */
    return parsers[setting->type](text, value) && *value >= setting->least * (1 - rounding) &&
           *value <= setting->most * (1 + rounding);
}

static bool parse_count(const struct setting *setting, const char *text, unsigned *count)
{
    double value;
    if (!parse_quantity(setting, text, &value) || value != floor(value))
        return false;
    *count = (unsigned)value;
    return true;
}

static bool parse_choice(const char *const *choices, const char *text, unsigned *choice)
{
    for (*choice = 0; choices[*choice]; ++*choice)
        if (strcasecmp(text, choices[*choice]) == 0)
            return true;
    return false;
}

static bool parse_toggle(const char *text, enum toggle *toggle)
{
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on", "0", "1", NULL};
    unsigned word;
    if (!parse_choice(words, text, &word))
        return false;
    *toggle = word % 2 ? TOGGLE_ON : TOGGLE_OFF;
    return true;
}

static bool parse_text(const char *text, const char *relative_to, char **field)
{
    int directory = relative_to && *text != '/' ? (int)(file_leaf(relative_to) - relative_to) : 0;
    char *whole;
    if (asprintf(&whole, "%.*s%s", directory, relative_to ? relative_to : "", text) < 0)
        return false;
    free(*field);
    *field = whole;
    return true;
}

static bool parse_site(const char *text, void *field)
{
    char key[URL_SIZE];
    if (!*text || url_normalise(span_of(text), span_of("/"), key) != URL_OK)
        return false;
    key[url_host(key).length] = '\0';
    return parse_text(key, NULL, field);
}

static bool is_name(const char *text)
{
    size_t length = 0;
    while (isalnum((unsigned char)text[length]) || (text[length] && strchr("._-", text[length])))
        length++;
    return length > 0 && length <= CONFIG_NAME_MAX && !text[length];
}

/* Whether a URL has, after its scheme, [LOGIN@]HOST[:PORT] up to the path. */
static bool has_authority(const char *text)
{
    const char *end = strchrnul(text, '/');
    const char *login = memrchr(text, '@', (size_t)(end - text));
    const char *host = login ? login + 1 : text;
    const char *bracket = *host == '[' ? memchr(host, ']', (size_t)(end - host)) : NULL;
    const char *rest = bracket ? bracket + 1 : host + strcspn(host, ":/[]\\<>{}*,;$");
    uint64_t port;
    return rest > host &&
           (rest == end ||
            (*rest == ':' &&
             span_number((struct span){rest + 1, (size_t)(end - rest - 1)}, UINT16_MAX, &port)));
}

static bool is_url(const char *text)
{
    return (strncasecmp(text, "http://", strlen("http://")) == 0 ||
            strncasecmp(text, "https://", strlen("https://")) == 0) &&
           has_authority(strstr(text, "://") + strlen("://")) && !strpbrk(text, "?# ");
}

static bool parse(const struct setting *setting, const char *text, const char *file, void *field)
{
    switch (setting->type) {
    case SETTING_TEXT:
        return *text && parse_text(text, NULL, field);
    case SETTING_PREFIX:
        return !strchr(text, '*') && parse_text(text, NULL, field);
    case SETTING_NAME:
        return is_name(text) && parse_text(text, NULL, field);
    case SETTING_URL:
        return is_url(text) && parse_text(text, NULL, field);
    case SETTING_SITE:
        return parse_site(text, field);
    case SETTING_PATH:
        return *text && parse_text(text, file, field);
    case SETTING_TOGGLE:
        return parse_toggle(text, field);
    case SETTING_CHOICE:
        return parse_choice(setting->choices, text, field);
    case SETTING_COUNT:
        return parse_count(setting, text, field);
    case SETTING_HOST:
        return address_parse(text, 0, field) && address_port(field) == 0;
    case SETTING_LISTENER:
        return address_parse(text, setting->port, field) && !address_is_multicast(field);
    case SETTING_MULTICAST:
        return address_parse(text, setting->port, field) && address_is_multicast(field) &&
               address_port(field) < UINT16_MAX;
    case SETTING_NETWORK:
        return network_parse(text, field);
    case SETTING_GROUP:
        return false;
    default:
        return parse_quantity(setting, text, field);
    }
}

bool value_parse(const struct setting *setting, const char *text, const char *file, void *field,
                 struct error *error)
{
    if (parse(setting, text, file, field))
        return true;
    value_describe(setting, error);
    return error_prefix(error, "\"%.200s\" is not ", text);
}
