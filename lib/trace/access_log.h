/*
 * The lines of each log format. Private to lib/trace. A reader takes one line without its LF and
 * fills a zeroed entry, which points into the line or the reader's state until the next line.
 */
#pragma once

#include "trace/record.h"

#include <jansson.h>

/* Whether the line shows that its file is a log. */
bool trace_log_recognise(struct span line);

/* The common and combined formats, with or without a virtual host in front. */
bool trace_common_read(struct span line, struct trace_entry *entry);

bool trace_squid_read(struct span line, struct trace_entry *entry);

/* What the directives so far have said. Start it zeroed. */
struct trace_w3c {
    struct trace_column *columns[TRACE_COLUMNS_MAX];
    size_t width; /* 0 before the first #Fields */
    double time;  /* of #Date, and then of the last row that had no date; or 0 */
};

void trace_w3c_read_directive(struct trace_w3c *w3c, char *line, struct trace_columns *columns);
bool trace_w3c_read(struct trace_w3c *w3c, char *line, struct trace_entry *entry,
                    struct error *reason);

/* Start it zeroed, and release `object` after the last line. */
struct trace_json {
    json_t *object;
    char numbers[TRACE_FIELDS][32];
};

bool trace_json_read(struct trace_json *json, const char *line, struct trace_columns *columns,
                     struct trace_entry *entry, struct error *reason);
