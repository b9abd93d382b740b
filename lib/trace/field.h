/* Numbers and times as spreadsheets write them. Each reader takes all of `text` or fails. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct field_number {
    double value;
    char mark;      /* '.' or ',', whichever was read as the decimal mark; 0 if there is none */
    bool ambiguous; /* as in 1,234: the mark could also set off thousands */
};

/* A finite number. Spaces, or the first of two marks, may set off thousands. */
bool field_read_number(const char *text, struct field_number *number);

/* An integer up to `limit`. Spaces, or the mark that is not `decimal`, may set off thousands. */
bool field_read_whole(const char *text, char decimal, uint64_t limit, uint64_t *whole);

/* 2024-03-01T12:30:05.25+01:00 and its looser forms, in seconds since 1970. No zone means UTC. */
bool field_read_date(const char *text, double *seconds);

/* 01.03.2024 12:30:05. With dots, unlike slashes, the day always comes first. */
bool field_read_dotted_date(const char *text, double *seconds);

/* 01/Mar/2024:12:30:05 +0100, as web servers log it, in seconds since 1970. */
bool field_read_log_date(const char *text, double *seconds);

/* 12:30:05.25, in seconds since midnight. The hours may pass 24. */
bool field_read_clock(const char *text, double *seconds);
