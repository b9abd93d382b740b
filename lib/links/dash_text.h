/* The values of a DASH manifest's attributes (ISO/IEC 23009-1). */
#pragma once

#include "wire/url.h"

/* An xs:duration without years or months, in seconds; NAN if it is none, or NULL. */
double dash_text_duration(const char *text);

/* An xs:dateTime, in seconds since 1970; likewise. */
double dash_text_time(const char *text);

/* What the identifiers of a SegmentTemplate stand for. */
struct dash_segment {
    const char *representation;
    uint64_t bandwidth;
    uint64_t number;
    uint64_t time;
};

/* Returns false if the template is malformed, or the result too long. */
bool dash_text_expand(const char *template, const struct dash_segment *segment, char url[URL_SIZE]);
