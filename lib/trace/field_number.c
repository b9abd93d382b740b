#include "trace/field.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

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
