/* Quantities as people write and read them. */
#pragma once

#include <stdbool.h>

/* Each returns false unless all of `text` is one quantity of its kind, and not negative. */
bool units_parse_number(const char *text, double *number);
bool units_parse_duration(const char *text, double *seconds);     /* 10ms, 1.5 s, 2min, 0 */
bool units_parse_rate(const char *text, double *bits_per_second); /* 10Mbit, 10 Mbit/s, 1MB/s */
bool units_parse_size(const char *text, double *bytes);           /* 1400, 64kB, 32MiB */
bool units_parse_share(const char *text, double *fraction);       /* 10%, 0 */

/* Returned by value, so that several can stand in one printf: units_size(n).text */
struct units_text {
    char text[32];
};

struct units_text units_duration(double seconds);
struct units_text units_rate(double bits_per_second);
struct units_text units_size(double bytes);
