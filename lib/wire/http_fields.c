#include "wire/http_fields.h"

#include <stdio.h>
#include <sys/param.h>
#include <time.h>
#include <xxhash.h>

static const char *const months[] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                     "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
static const char *const days[] = {"Sunday",   "Monday", "Tuesday", "Wednesday",
                                   "Thursday", "Friday", "Saturday"};

static struct span trim(struct span text)
{
    while (text.length > 0 && span_is_padding(*text.at))
        text = (struct span){text.at + 1, text.length - 1};
    while (text.length > 0 && span_is_padding(text.at[text.length - 1]))
        text.length--;
    return text;
}

bool http_fields_is_valid_field(struct span name, struct span value)
{
    for (size_t i = 0; i < name.length; i++)
        if (name.at[i] <= ' ' || name.at[i] > '~' || strchr("\"(),/:;<=>?@[\\]{}", name.at[i]))
            return false;
    for (size_t i = 0; i < value.length; i++)
        if (((unsigned char)value.at[i] < ' ' && value.at[i] != '\t') || value.at[i] == 0x7F)
            return false;
    return name.length > 0;
}

bool http_fields_is_valid(struct span block)
{
    if (block.length > HTTP_FIELDS_SIZE_MAX ||
        (block.length > 0 && block.at[block.length - 1] != '\n'))
        return false;
    while (block.length > 0) {
        struct span value = span_take(&block, '\n');
        struct span name = span_take(&value, ':');
        if (value.length == 0 || value.at[--value.length] != '\r' ||
            !http_fields_is_valid_field(name, value))
            return false;
    }
    return true;
}

bool http_fields_add(struct http_fields *fields, struct span name, struct span value)
{
    size_t size = name.length + value.length + strlen(": \r\n");
    if (!http_fields_is_valid_field(name, value) || size > sizeof fields->text - fields->length)
        return false;
    char *at = mempcpy(fields->text + fields->length, name.at, name.length);
    *at++ = ':';
    *at++ = ' ';
    if (value.length > 0)
        at = mempcpy(at, value.at, value.length);
    *at++ = '\r';
    *at = '\n';
    fields->length += size;
    return true;
}

bool http_fields_take(struct span *block, struct span *name, struct span *value)
{
    if (block->length == 0)
        return false;
    struct span line = span_take(block, '\n');
    *name = span_take(&line, ':');
    *value = trim(line);
    return true;
}

static bool take_named(struct span *block, struct span wanted, struct span *value)
{
    for (struct span name; http_fields_take(block, &name, value);)
        if (span_equal_caseless(name, wanted))
            return true;
    return false;
}

bool http_fields_take_named(struct span *block, const char *name, struct span *value)
{
    return take_named(block, span_of(name), value);
}

struct span http_fields_get(struct span block, const char *name)
{
    struct span value;
    return http_fields_take_named(&block, name, &value) ? value : (struct span){0};
}

bool http_fields_take_member(struct span *list, struct span *member)
{
    while (list->length > 0) {
        size_t end = 0;
        for (bool is_quoted = false; end < list->length && (is_quoted || list->at[end] != ',');
             end++) {
            if (is_quoted && list->at[end] == '\\' && end + 1 < list->length)
                end++;
            else if (list->at[end] == '"')
                is_quoted = !is_quoted;
        }
        *member = trim((struct span){list->at, end});
        end = MIN(end + 1, list->length);
        *list = (struct span){list->at + end, list->length - end};
        if (member->length > 0)
            return true;
    }
    return false;
}

bool http_fields_has_member(struct span block, const char *name, struct span member)
{
    for (struct span list; http_fields_take_named(&block, name, &list);)
        for (struct span each; http_fields_take_member(&list, &each);)
            if (span_equal_caseless(each, member))
                return true;
    return false;
}

static bool is_among(struct span name, const char *const *names)
{
    while (*names && !span_is_caseless(name, *names))
        names++;
    return *names != NULL;
}

bool http_fields_is_shared(struct span block, struct span name)
{
    static const char *const of_connection[] = {"Alt-Svc",           "Connection", "Keep-Alive",
                                                "Proxy-Connection",  "TE",         "Trailer",
                                                "Transfer-Encoding", "Upgrade",    NULL};
    static const char *const of_client[] = {"Authentication-Info",
                                            "Proxy-Authenticate",
                                            "Proxy-Authentication-Info",
                                            "Proxy-Authorization",
                                            "Set-Cookie",
                                            "Set-Cookie2",
                                            NULL};
    static const char *const of_cache[] = {"Age", "Content-Length", NULL};
    return !is_among(name, of_connection) && !is_among(name, of_client) &&
           !is_among(name, of_cache) && !http_fields_has_member(block, "Connection", name);
}

bool http_fields_update(struct span stored, struct span update, struct http_fields *result)
{
    static const char *const of_stored_bytes[] = {"Content-Encoding", "Content-Range", NULL};
    struct span name;
    struct span value;
    bool fits = true;
    result->length = 0;
    while (fits && http_fields_take(&stored, &name, &value)) {
        struct span rest = update;
        struct span newer;
        if (is_among(name, of_stored_bytes) || !take_named(&rest, name, &newer))
            fits = http_fields_add(result, name, value);
    }
    while (fits && http_fields_take(&update, &name, &value))
        if (!is_among(name, of_stored_bytes))
            fits = http_fields_add(result, name, value);
    return fits;
}

/* A sum, as an update changes the order. */
uint64_t http_fields_hash(struct span block)
{
    static const char *const of_time[] = {"Date", "Expires", NULL};
    uint64_t sum = 0;
    for (struct span name, value; http_fields_take(&block, &name, &value);)
        if (!is_among(name, of_time))
            sum += XXH3_64bits_withSeed(value.at, value.length, XXH3_64bits(name.at, name.length));
    return sum;
}

static bool take_word(struct span *text, const char *word, size_t length)
{
    if (text->length < length || strncasecmp(text->at, word, length) != 0)
        return false;
    *text = (struct span){text->at + length, text->length - length};
    return true;
}

static bool take_digit(struct span *text, int *number)
{
    if (text->length == 0 || *text->at < '0' || *text->at > '9')
        return false;
    *number = *number * 10 + (*text->at - '0');
    *text = (struct span){text->at + 1, text->length - 1};
    return true;
}

/* In a form, a and A are a day's name, b a month's, e a digit or a space, and d, y, h, n, s digits.
 */
static bool take_symbol(struct span *text, const char *symbol, struct tm *date)
{
    switch (*symbol) {
    case 'a':
    case 'A':
        for (size_t i = 0; i < sizeof days / sizeof *days; i++)
            if (take_word(text, days[i], *symbol == 'a' ? 3 : strlen(days[i])))
                return true;
        return false;
    case 'b':
        for (; (size_t)date->tm_mon < sizeof months / sizeof *months; date->tm_mon++)
            if (take_word(text, months[date->tm_mon], 3))
                return true;
        return false;
    case 'e':
        return take_word(text, " ", 1) || take_digit(text, &date->tm_mday);
    case 'd':
        return take_digit(text, &date->tm_mday);
    case 'y':
        return take_digit(text, &date->tm_year);
    case 'h':
        return take_digit(text, &date->tm_hour);
    case 'n':
        return take_digit(text, &date->tm_min);
    case 's':
        return take_digit(text, &date->tm_sec);
    default:
        return take_word(text, symbol, 1);
    }
}

/* strptime() and libcurl take much more, and a cache must count an invalid Expires as past. */
bool http_fields_parse_date(struct span text, int64_t *seconds)
{
    static const char *const forms[] = {"a, dd b yyyy hh:nn:ss GMT", "A, dd-b-yy hh:nn:ss GMT",
                                        "a b ed hh:nn:ss yyyy"};
    for (size_t i = 0; i < sizeof forms / sizeof *forms; i++) {
        struct tm date = {0};
        struct span rest = text;
        const char *symbol = forms[i];
        while (*symbol && take_symbol(&rest, symbol, &date))
            symbol++;
        if (*symbol || rest.length > 0)
            continue;
        if (strstr(forms[i], "yyyy"))
            date.tm_year -= 1900;
        else if (date.tm_year < 70)
            date.tm_year += 100;
        if (date.tm_mday < 1 || date.tm_mday > 31 || date.tm_hour > 23 || date.tm_min > 59 ||
            date.tm_sec > 60)
            return false;
        *seconds = timegm(&date);
        return true;
    }
    return false;
}

struct span http_fields_format_date(int64_t seconds, char text[HTTP_DATE_SIZE])
{
    const int64_t end_of_9999 = 253402300799;
    struct tm date = {0};
    gmtime_r(&(time_t){(time_t)MIN(MAX(seconds, 0), end_of_9999)}, &date);
    int length = snprintf(text, HTTP_DATE_SIZE, "%.3s, %02d %s %04d %02d:%02d:%02d GMT",
                          days[date.tm_wday], date.tm_mday, months[date.tm_mon],
                          date.tm_year + 1900, date.tm_hour, date.tm_min, date.tm_sec);
    return (struct span){text, (size_t)MIN(length, HTTP_DATE_SIZE - 1)};
}
