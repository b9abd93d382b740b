#include "util/units.h"

#include <ctype.h>
#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    UNIT_MAX = 16
};

static const char *skip_spaces(const char *text)
{
    for (;;) {
        if (isspace((unsigned char)*text))
            text++;
        else if (strncmp(text, "\u00A0", 2) == 0)
            text += 2;
        else
            return text;
    }
}

/* Splits a quantity into its number and its unit, without spaces. */
static bool split(const char *text, double *number, char unit[UNIT_MAX])
{
    char copy[64];
    if (snprintf(copy, sizeof copy, "%s", skip_spaces(text)) >= (int)sizeof copy)
        return false;
    /* A comma is a decimal mark, unless it could as well be grouping thousands. */
    char *comma = strchr(copy, ',');
    if (comma && strspn(comma + 1, "0123456789") != 3)
        *comma = '.';
    if ((!isdigit((unsigned char)*copy) && *copy != '.') || strpbrk(copy, "xX"))
        return false;
    char *end;
    locale_t plain = newlocale(LC_ALL_MASK, "C", NULL); /* the library's host may have another */
    if (!plain)
        return false;
    *number = strtod_l(copy, &end, plain);
    freelocale(plain);
    size_t used = 0;
    for (const char *at = skip_spaces(end); *at; at = skip_spaces(at + 1)) {
        if (used == UNIT_MAX - 1)
            return false;
        unit[used++] = *at;
    }
    unit[used] = '\0';
    return end != copy && isfinite(*number);
}

/* Whether `word` is among the space-separated `choices`, in any case. */
static bool is_one_of(const char *word, const char *choices)
{
    while (*choices) {
        size_t length = strcspn(choices, " ");
        if (strlen(word) == length && strncasecmp(word, choices, length) == 0)
            return true;
        choices += length + (choices[length] == ' ');
    }
    return false;
}

/* Applies a leading k, M, G, T or Ki, Mi, Gi, Ti, and returns the rest of the unit. */
static const char *apply_prefix(const char *unit, double *number)
{
    static const char prefixes[] = "kmgt";
    const char *found = *unit ? strchr(prefixes, tolower((unsigned char)*unit)) : NULL;
    if (!found)
        return unit;
    bool binary = tolower((unsigned char)unit[1]) == 'i';
    *number *= pow(binary ? 1024 : 1000, (double)(found - prefixes + 1));
    return unit + 1 + binary;
}

bool units_parse_number(const char *text, double *number)
{
    char unit[UNIT_MAX];
    return split(text, number, unit) && !*unit;
}

bool units_parse_duration(const char *text, double *seconds)
{
    static const struct {
        const char *names;
        double seconds;
    } units[] = {
        {"us \u00B5s \u03BCs usec microsecond microseconds", 1e-6},
        {"ms msec millisecond milliseconds", 1e-3},
        {"s sec secs second seconds", 1},
        {"m min mins minute minutes", 60},
        {"h hr hour hours", 3600},
        {"d day days", 86400},
    };
    char unit[UNIT_MAX];
    if (!split(text, seconds, unit))
        return false;
    for (size_t i = 0; i < sizeof units / sizeof *units; i++) {
        if (is_one_of(unit, units[i].names)) {
            *seconds *= units[i].seconds;
            return true;
        }
    }
    return !*unit && *seconds == 0;
}

bool units_parse_rate(const char *text, double *bits_per_second)
{
    char unit[UNIT_MAX];
    if (!split(text, bits_per_second, unit))
        return false;
    const char *rest = apply_prefix(unit, bits_per_second);
    if (strcmp(rest, "B/s") == 0 || strcmp(rest, "Bps") == 0 || is_one_of(rest, "byte/s bytes/s")) {
        *bits_per_second *= 8;
        return true;
    }
    return is_one_of(rest, "bit bits bit/s bits/s bit/sec bits/sec bps b/s");
}

bool units_parse_size(const char *text, double *bytes)
{
    char unit[UNIT_MAX];
    if (!split(text, bytes, unit))
        return false;
    const char *rest = apply_prefix(unit, bytes);
    return !*rest || is_one_of(rest, "b byte bytes");
}

bool units_parse_share(const char *text, double *fraction)
{
    char unit[UNIT_MAX];
    if (!split(text, fraction, unit))
        return false;
    *fraction /= 100;
    return is_one_of(unit, "% percent") || (!*unit && *fraction == 0);
}

static struct units_text with_unit(double number, const char *prefix, const char *unit)
{
    struct units_text out;
    snprintf(out.text, sizeof out.text, number < 999.5 ? "%.3g %s%s" : "%.0f %s%s", number, prefix,
             unit);
    return out;
}

static struct units_text with_prefix(double number, const char *unit)
{
    static const char *const prefixes[] = {"", "k", "M", "G", "T"};
    size_t step = 0;
    for (; number >= 999.5 && step < 4; step++)
        number /= 1000;
    return with_unit(number, prefixes[step], unit);
}

struct units_text units_duration(double seconds)
{
    if (seconds >= 7200)
        return with_unit(seconds / 3600, "", "h");
    if (seconds >= 120)
        return with_unit(seconds / 60, "", "min");
    if (seconds >= 0.9995 || seconds == 0)
        return with_unit(seconds, "", "s");
    return with_unit(seconds * 1e3, "m", "s");
}

struct units_text units_rate(double bits_per_second)
{
    return with_prefix(bits_per_second, "bit/s");
}

struct units_text units_size(double bytes)
{
    return with_prefix(bytes, "B");
}
