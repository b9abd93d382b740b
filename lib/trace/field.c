#include "trace/field.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

enum {
    NUMBER_SIZE = 64
};

static const char digits[] = "0123456789";

/* The length of what sets off thousands at `text`, or 0. */
static size_t grouping_length(const char *text, char mark)
{
    static const char *const spaces[] = {" ", "'", "\u00A0", "\u2009", "\u202F", "\xA0"};
    if (mark && *text == mark)
        return 1;
    for (size_t i = 0; i < sizeof spaces / sizeof *spaces; i++)
        if (strncmp(text, spaces[i], strlen(spaces[i])) == 0)
            return strlen(spaces[i]);
    return 0;
}

/* Copies a number without what sets off its thousands. Returns false if it is too long. */
static bool ungroup(const char *text, char mark, char plain[NUMBER_SIZE])
{
    if (strlen(text) >= NUMBER_SIZE)
        return false;
    size_t run = strspn(text, digits);
    if (run >= 1 && run <= 3 && *text != '0') {
        size_t gap;
        while ((gap = grouping_length(text + run, mark)) && strspn(text + run + gap, digits) == 3) {
            plain = mempcpy(plain, text, run);
            text += run + gap;
            run = 3;
        }
    }
    memcpy(plain, text, strlen(text) + 1);
    return true;
}

static bool read_plain(char *plain, struct field_number *number)
{
    /* This keeps out what else strtod() takes: nan, inf and hexadecimal. */
    if (!*plain || plain[strspn(plain, "0123456789.,eE+-")])
        return false;

    *number = (struct field_number){0};
    char *mark = strpbrk(plain, ".,");
    if (mark) {
        number->mark = *mark;
        number->ambiguous = mark > plain && mark - plain <= 3 && *plain != '0' &&
                            strspn(mark + 1, digits) == 3 && !mark[4];
        *mark = '.';
    }
    char *end;
    number->value = strtod(plain, &end);
    return !*end && isfinite(number->value);
}

bool field_read_number(const char *text, struct field_number *number)
{
    /* Of two marks, the first can only set off thousands. */
    const char *first = strpbrk(text, ".,");
    char grouping = (char)(first && strpbrk(first + 1, ".,") ? *first : 0);
    char plain[NUMBER_SIZE];
    if (!ungroup(text, grouping, plain) || !read_plain(plain, number))
        return false;
    number->ambiguous &= !grouping;
    return true;
}

bool field_read_whole(const char *text, char decimal, uint64_t limit, uint64_t *whole)
{
    char plain[NUMBER_SIZE];
    struct field_number number;
    if (!ungroup(text, decimal == '.' ? ',' : '.', plain) || !read_plain(plain, &number))
        return false;
    if (number.value < 0 || number.value > (double)limit || number.value != floor(number.value))
        return false;
    *whole = (uint64_t)number.value;
    return true;
}

/* Times. strptime() has no fractions, follows the locale and takes 31 February. */

/* Each take_ function moves `*at` past what it has read. */

static bool take_one_of(const char **at, const char *set)
{
    bool found = **at && strchr(set, **at);
    *at += found;
    return found;
}

static bool take_number(const char **at, int least_digits, int most_digits, int limit, int *number)
{
    int count = 0;
    for (*number = 0; count < most_digits && isdigit((unsigned char)**at); count++)
        *number = *number * 10 + *(*at)++ - '0';
    return count >= least_digits && *number <= limit;
}

static bool take_clock(const char **at, int last_hour, double *seconds)
{
    int hour;
    int minute;
    int second = 0;
    if (!take_number(at, 1, 6, last_hour, &hour) || !take_one_of(at, ":") ||
        !take_number(at, 2, 2, 59, &minute))
        return false;

    double fraction = 0;
    if (take_one_of(at, ":")) {
        if (!take_number(at, 2, 2, 60, &second))
            return false;
        double unit = take_one_of(at, ".,") ? 0.1 : 0;
        while (unit > 0 && isdigit((unsigned char)**at)) {
            fraction += unit * (*(*at)++ - '0');
            unit /= 10;
        }
    }
    *seconds = hour * 3600.0 + minute * 60 + second + fraction;
    return true;
}

/* Reads all that is left as a zone, or as none. */
static bool read_zone(const char *at, int *offset)
{
    *offset = 0;
    take_one_of(&at, " ");
    if (!*at || strcasecmp(at, "Z") == 0 || strcmp(at, "UTC") == 0 || strcmp(at, "GMT") == 0)
        return true;

    int sign = *at == '-' ? -1 : 1;
    int hours;
    int minutes = 0;
    if (!take_one_of(&at, "+-") || !take_number(&at, 2, 2, 23, &hours))
        return false;
    if ((take_one_of(&at, ":") || *at) && !take_number(&at, 2, 2, 59, &minutes))
        return false;
    *offset = sign * (hours * 3600 + minutes * 60);
    return !*at;
}

/* Reads the time of day and the zone that follow a date. */
static bool read_rest(const char *at, int year, int month, int day, double *seconds)
{
    double clock;
    int offset;
    if (!take_clock(&at, 24, &clock) || !read_zone(at, &offset))
        return false;
    struct tm date = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
    *seconds = (double)(timegm(&date) - offset) + clock;
    return date.tm_mon == month - 1 && date.tm_mday == day;
}

bool field_read_date(const char *text, double *seconds)
{
    int year;
    int month;
    int day;
    return take_number(&text, 4, 4, 9999, &year) && take_one_of(&text, "-/") &&
           take_number(&text, 1, 2, 12, &month) && take_one_of(&text, "-/") &&
           take_number(&text, 1, 2, 31, &day) && take_one_of(&text, "Tt ") &&
           read_rest(text, year, month, day, seconds);
}

bool field_read_dotted_date(const char *text, double *seconds)
{
    int year;
    int month;
    int day;
    return take_number(&text, 1, 2, 31, &day) && take_one_of(&text, ".") &&
           take_number(&text, 1, 2, 12, &month) && take_one_of(&text, ".") &&
           take_number(&text, 4, 4, 9999, &year) && take_one_of(&text, " ") &&
           read_rest(text, year, month, day, seconds);
}

static bool take_month(const char **at, int *month)
{
    const char *name = "JanFebMarAprMayJunJulAugSepOctNovDec";
    for (*month = 1; *name; ++*month, name += 3) {
        if (strncasecmp(*at, name, 3) == 0) {
            *at += 3;
            return true;
        }
    }
    return false;
}

bool field_read_log_date(const char *text, double *seconds)
{
    int year;
    int month;
    int day;
    return take_number(&text, 1, 2, 31, &day) && take_one_of(&text, "/") &&
           take_month(&text, &month) && take_one_of(&text, "/") &&
           take_number(&text, 4, 4, 9999, &year) && take_one_of(&text, ":") &&
           read_rest(text, year, month, day, seconds);
}

bool field_read_clock(const char *text, double *seconds)
{
    /* Without seconds, 12:30 could be hours or minutes. */
    return strchr(text, ':') != strrchr(text, ':') && take_clock(&text, 999999, seconds) && !*text;
}
