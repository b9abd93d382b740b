/* The W3C extended log format, as IIS writes it with spaces and CloudFront with tabs. */
#include "trace/access_log.h"
#include "trace/field.h"

#include <math.h>

/* Returns NULL after the last. */
static const char *take_field(char **rest, bool by_tabs)
{
    if (!*rest || by_tabs)
        return strsep(rest, "\t");
    *rest += strspn(*rest, " ");
    if (!**rest)
        return NULL;
    bool quoted = **rest == '"' && strchr(*rest + 1, '"');
    *rest += quoted;
    return strsep(rest, quoted ? "\"" : " ");
}

void trace_w3c_read_directive(struct trace_w3c *w3c, char *line, struct trace_columns *columns)
{
    const char *directive = strsep(&line, ":");
    if (line && strcmp(directive, "#Date") == 0 &&
        !field_read_date(line + strspn(line, " \t"), &w3c->time))
        w3c->time = 0;
    if (!line || strcmp(directive, "#Fields") != 0)
        return;
    for (w3c->width = 0; line && w3c->width < TRACE_COLUMNS_MAX;) {
        const char *name = strsep(&line, " \t");
        if (*name)
            w3c->columns[w3c->width++] = trace_columns_add(columns, name);
    }
}

/* Rows without a date follow #Date, and may pass midnight. */
static void add_date(struct trace_w3c *w3c, struct trace_entry *entry)
{
    const double day = 86400;
    const double disorder = 3600;
    entry->time += day * ceil((w3c->time - disorder - entry->time) / day);
    entry->time_kind = TRACE_TIME_DATE;
    w3c->time = entry->time;
}

bool trace_w3c_read(struct trace_w3c *w3c, char *line, struct trace_entry *entry,
                    struct error *reason)
{
    struct trace_record record = {0};
    bool by_tabs = strchr(line, '\t') != NULL;
    size_t position = 0;
    for (const char *text; (text = take_field(&line, by_tabs));) {
        if (position < w3c->width)
            trace_record_offer(&record, w3c->columns[position], text);
        position += position < w3c->width || *text;
    }
    if (position != w3c->width)
        return error_set(reason, "#Fields names %zu fields, and this line has %zu", w3c->width,
                         position);
    if (!trace_record_read_time(&record, entry, reason))
        return false;
    if (entry->unused_date.length > 0)
        return error_set(reason, "date \"%.60s\" is not such as 2024-03-01", entry->unused_date.at);
    if (entry->time_kind == TRACE_TIME_CLOCK && w3c->time > 0)
        add_date(w3c, entry);
    entry->lacks_zone = false; /* the format prescribes UTC */
    return trace_record_read_request(&record, '.', entry, reason);
}
