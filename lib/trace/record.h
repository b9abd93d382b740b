/* Makes an entry from a row of named columns. Private to lib/trace. */
#pragma once

#include "trace/columns.h"
#include "trace/entry.h"
#include "util/error.h"

/* For each field, the best column that has a value in this row, or NULL. Start it zeroed. */
struct trace_record {
    struct trace_column *columns[TRACE_FIELDS];
    const char *values[TRACE_FIELDS];
    bool is_csv; /* made by people, so a name such as "status" need not be meant as in HTTP */
};

/* Whether the record now holds `value`, which must then outlive it. `column` may be NULL. */
bool trace_record_offer(struct trace_record *record, struct trace_column *column,
                        const char *value);

/* Each fills its part of a zeroed entry, or says why the row cannot be read. */
bool trace_record_read_time(const struct trace_record *record, struct trace_entry *entry,
                            struct error *reason);
bool trace_record_read_request(const struct trace_record *record, char decimal_mark,
                               struct trace_entry *entry, struct error *reason);
