/* 1286536308.779 180 192.0.2.1 TCP_MISS/200 4110 GET http://host/path - HIER_DIRECT/host ... */
#include "trace/access_log.h"

#include <math.h>

/* With too few digits, the start of the line was cut off. */
static bool read_time(struct span word, double *seconds)
{
    uint64_t whole;
    uint64_t fraction;
    if (!span_number(span_take(&word, '.'), UINT32_MAX, &whole) ||
        !span_number(word, UINT32_MAX, &fraction))
        return false;
    *seconds = (double)whole + (double)fraction / pow(10, (double)word.length);
    return whole >= 820000000; /* 1996, when Squid was new */
}

bool trace_squid_read(struct span line, struct trace_entry *entry)
{
    enum {
        TIME,
        ELAPSED,
        CLIENT,
        RESULT,
        BYTES,
        METHOD,
        URL,
        USER,
        PEER,
        WORDS
    };
    struct span words[WORDS];
    for (int i = 0; i < WORDS; i++)
        words[i] = span_take_word(&line);

    struct span status = words[RESULT];
    struct span tags = span_take(&status, '/');
    if (!read_time(words[TIME], &entry->time) || !span_number(status, 999, &entry->status) ||
        !span_number(words[BYTES], UINT64_MAX, &entry->bytes) ||
        !memchr(words[PEER].at, '/', words[PEER].length))
        return false;
    entry->method = words[METHOD];
    entry->target = words[URL];
    entry->sized = true;
    entry->is_part = entry->status == 206 || memmem(tags.at, tags.length, "ABORTED", 7);
    entry->count = 1;
    return true;
}
