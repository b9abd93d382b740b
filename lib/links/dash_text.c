#include "links/dash_text.h"

#include "links/formats.h"

#include <ctype.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <time.h>

/* Digits, with or without a fraction. */
static double take_decimal(const char **text)
{
    double number = 0;
    for (; isdigit((unsigned char)**text); ++*text)
        number = 10 * number + (**text - '0');
    if (**text != '.')
        return number;
    double unit = 1;
    for (++*text; isdigit((unsigned char)**text); ++*text) {
        unit /= 10;
        number += unit * (**text - '0');
    }
    return number;
}

double dash_text_duration(const char *text)
{
    if (!text || *text++ != 'P')
        return NAN;
    double seconds = 0;
    for (bool in_time = false; *text; text++) {
        double number = take_decimal(&text);
        if (*text == 'T')
            in_time = true;
        else if (*text == 'D')
            seconds += number * 86400;
        else if (in_time && (*text == 'H' || *text == 'M' || *text == 'S'))
            seconds += number * (*text == 'H' ? 3600 : *text == 'M' ? 60 : 1);
        else if (number != 0 || (*text != 'Y' && *text != 'M'))
            return NAN;
    }
    return seconds;
}

double dash_text_time(const char *text)
{
    struct tm fields = {0};
    if (!text || !(text = strptime(text, "%Y-%m-%dT%H:%M:", &fields)))
        return NAN;
    double seconds = (double)timegm(&fields) + take_decimal(&text);
    struct tm zone = {0};
    if (*text && (!(text = strptime(text, "%z", &zone)) || *text))
        return NAN;
    return seconds - (double)zone.tm_gmtoff;
}

/* Returns the length that it has or would have, or -1. */
static int expand_identifier(struct span name, const struct dash_segment *segment, char *out,
                             size_t size)
{
    if (name.length == 0 || span_is(name, "RepresentationID"))
        return snprintf(out, size, "%s", name.length ? segment->representation : "$");
    uint64_t value = 0;
    if (links_take_prefix(&name, "Number"))
        value = segment->number;
    else if (links_take_prefix(&name, "Time"))
        value = segment->time;
    else if (links_take_prefix(&name, "Bandwidth"))
        value = segment->bandwidth;
    else
        return -1;
    uint64_t width = 1;
    if (name.length > 0 &&
        (!links_take_prefix(&name, "%0") || !span_number(span_take(&name, 'd'), 64, &width)))
        return -1;
    return snprintf(out, size, "%0*" PRIu64, (int)width, value);
}

bool dash_text_expand(const char *template, const struct dash_segment *segment, char url[URL_SIZE])
{
    size_t length = 0;
    for (const char *at = template; *at && length < URL_SIZE; at++) {
        if (*at != '$') {
            url[length++] = *at;
            continue;
        }
        const char *end = strchr(++at, '$');
        int added = end ? expand_identifier((struct span){at, (size_t)(end - at)}, segment,
                                            url + length, URL_SIZE - length)
                        : -1;
        if (added < 0)
            return false;
        length += (size_t)added;
        at = end;
    }
    if (length >= URL_SIZE)
        return false;
    url[length] = '\0';
    return true;
}
