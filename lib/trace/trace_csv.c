#include "trace/csv.h"
#include "trace/field.h"
#include "trace/reader.h"

#include <assert.h>
#include <inttypes.h>
#include <math.h>
#include <strings.h>

struct csv_table {
    struct trace_reader *reader;
    struct csv csv;
    struct trace_column *columns[CSV_HEADER_SIZE]; /* by their position in a row */

    bool has_short_rows;
    bool has_times;
    enum trace_time time_kind; /* kinds differ in origin or unit, so a file must keep to one */
    char mark;                 /* the decimal mark of the times so far, or 0 */
    bool mark_is_certain;
    const char *first_marked; /* the first time that had the mark */
    unsigned first_marked_line;
};

static bool names_time_and_page(const struct csv_row *names)
{
    bool has[TRACE_FIELDS] = {0};
    for (int i = 0; i < names->count; i++)
        has[trace_column_of(names->fields[i]).field] = true;
    return (has[TRACE_FIELD_TIME] || has[TRACE_FIELD_DATE]) &&
           (has[TRACE_FIELD_TARGET] || has[TRACE_FIELD_REQUEST]);
}

static bool is_header(struct csv_header *header, char *line)
{
    return csv_read_header(header, csv_skip_byte_order_mark(line), names_time_and_page);
}

/* Returns NULL if there is none. Counts the lines up to it, and those of them that have text. */
static char *find_header(char *text, struct csv_header *header, unsigned *line, uint64_t *titles)
{
    for (*line = 1; *text && *line <= CSV_HEADER_SEARCH_LINES; ++*line) {
        size_t length = strcspn(text, "\n");
        if (trace_log_recognise((struct span){text, length}))
            return NULL;
        if (is_header(header, text))
            return text;
        *titles += strspn(text, " " CSV_SEPARATORS) < length;
        text += length + 1;
    }
    return NULL;
}

bool trace_csv_recognise(char *text)
{
    unsigned line;
    uint64_t titles = 0;
    struct csv_header header;
    return find_header(text, &header, &line, &titles) != NULL;
}

/* Of two columns under one name, nothing tells which is meant. */
static bool check_repeat(const struct csv_table *table, int position, struct error *error)
{
    const struct trace_column *column = table->columns[position];
    bool matters =
        column && (column->field == TRACE_FIELD_TIME || column->field == TRACE_FIELD_TARGET ||
                   column->field == TRACE_FIELD_BYTES || column->field == TRACE_FIELD_COUNT);
    for (int i = 0; matters && i < position; i++)
        if (table->columns[i] && strcasecmp(table->columns[i]->name, column->name) == 0)
            return error_set(error, "two columns are named %s", table->columns[i]->name);
    return true;
}

static bool use_header(struct csv_table *table, const struct csv_header *header,
                       struct error *error)
{
    table->csv.separator = header->separator;
    table->csv.width = header->row.count;
    for (int i = 0; i < header->row.count; i++) {
        table->columns[i] = trace_columns_add(&table->reader->columns, header->row.fields[i]);
        if (!check_repeat(table, i, error))
            return false;
    }
    return true;
}

/* Where commas separate fields, points mark decimals; semicolons leave commas free for that. */
static char usual_mark(const struct csv_table *table)
{
    return table->csv.separator == ';' ? ',' : '.';
}

static bool note_mark(struct csv_table *table, const char *text, unsigned line, struct error *error)
{
    struct field_number number;
    if (!text || !field_read_number(text, &number) || !number.mark)
        return true;
    if (!table->mark) {
        table->mark = number.mark;
        table->first_marked = text;
        table->first_marked_line = line;
    }
    table->mark_is_certain |= !number.ambiguous || number.mark == usual_mark(table);
    return number.mark == table->mark ||
           error_set(error, "time \"%.60s\" has another decimal mark than \"%.60s\" on line %u",
                     text, table->first_marked, table->first_marked_line);
}

static bool check_mark(const struct csv_table *table, struct error *error)
{
    return !table->mark || table->mark_is_certain ||
           error_set(error,
                     "line %u: in time \"%s\", the '%c' could mark decimals or thousands; "
                     "write decimals with '%c' and leave thousands unmarked",
                     table->first_marked_line, table->first_marked, table->mark, usual_mark(table));
}

static bool read_entry(struct csv_table *table, const struct trace_record *record, bool is_short,
                       struct trace_entry *entry, struct error *reason)
{
    const char *time = record->values[TRACE_FIELD_TIME];
    /* People leave out empty fields, but not only in a last line that has no end. */
    if (is_short && !*table->csv.at && table->reader->source->file.lacks_last_lf &&
        table->has_times && !table->has_short_rows)
        return error_set(reason, "the line is cut short");
    if (!trace_record_read_time(record, entry, reason))
        return false;
    if (table->has_times && table->time_kind != entry->time_kind)
        return error_set(reason, "time \"%.60s\" is not of the same kind as those above it",
                         time ? time : "");
    char decimal_mark = (char)(table->mark ? table->mark : usual_mark(table));
    if (!trace_record_read_request(record, decimal_mark, entry, reason))
        return false;
    table->has_short_rows |= is_short;
    table->has_times = true;
    table->time_kind = entry->time_kind;
    return true;
}

static bool read_row(struct csv_table *table, struct error *error)
{
    char line[CSV_HEADER_SIZE];
    size_t length = strcspn(table->csv.at, "\n") + 1;
    bool is_last = !table->csv.at[length];
    bool fits = length < sizeof line;
    if (fits)
        *(char *)mempcpy(line, table->csv.at, length) = '\0';

    unsigned number = table->csv.line;
    struct csv_row row;
    struct trace_record record = {.is_csv = true};
    struct trace_entry entry = {0};
    struct error reason;
    bool closed = csv_take_row(&table->csv, &row);
    for (int i = 0; i < row.count; i++)
        trace_record_offer(&record, table->columns[i], row.fields[i]);
    if (!closed) {
        error_set(error, "a quote is never closed");
        if (is_last)
            trace_reader_skip_unreadable(table->reader, number, error);
        return is_last;
    }
    if (row.is_blank)
        return true;
    if (!note_mark(table, record.values[TRACE_FIELD_TIME], number, error))
        return false;
    if (csv_check_width(&table->csv, &row, &reason) &&
        read_entry(table, &record, row.count < table->csv.width, &entry, &reason))
        return trace_reader_add(table->reader, &entry, error);
    /* Files that were joined each bring their header. */
    struct csv_header header;
    if (fits && is_header(&header, line))
        return use_header(table, &header, error);
    trace_reader_skip_unreadable(table->reader, number, &reason);
    return true;
}

/*
 * A spreadsheet keeps dates as days since 1900, and saves them so if the fields lose their format.
 * Such numbers are between 2009 and 2050, within a year of each other, and have long fractions.
 */
static bool looks_like_day_numbers(const struct trace *trace, size_t first)
{
    bool long_fraction = false;
    for (size_t i = first; i < trace->arrival_count; i++) {
        double time = trace->arrivals[i].time;
        if (time < 40000 || time > 55000 || fabs(time - trace->arrivals[first].time) > 366)
            return false;
        long_fraction |= fabs(remainder(time * 1000, 1)) > 1e-3;
    }
    return long_fraction;
}

/* In a table, more than a few bad rows mean that a column is misunderstood. */
static bool check_unreadable(const struct trace_reader *reader, struct error *error)
{
    const struct trace_source *source = reader->source;
    return source->unreadable <= 3 + source->rows / 20 ||
           error_set(error, "%.900s (%" PRIu64 " rows are unreadable, too many to skip)",
                     reader->error.text, source->unreadable);
}

bool trace_csv_read(char *text, struct trace_reader *reader, struct error *error)
{
    struct csv_table table = {.reader = reader};
    size_t first = reader->builder.trace.arrival_count;
    unsigned line;
    struct csv_header header;
    text = find_header(text, &header, &line, &reader->skipped[TRACE_SKIP_TITLE]);
    assert(text);
    if (!use_header(&table, &header, error))
        return error_prefix(error, "line %u: ", line);

    table.csv.at = text + strcspn(text, "\n") + 1;
    for (table.csv.line = line + 1; *table.csv.at;) {
        line = table.csv.line;
        if (!read_row(&table, error))
            return error_prefix(error, "line %u: ", line);
    }
    /* An ambiguous decimal mark is the likelier cause of unreadable rows, so it goes first. */
    if (!check_mark(&table, error) || !check_unreadable(reader, error))
        return false;
    if (table.time_kind == TRACE_TIME_SECONDS &&
        looks_like_day_numbers(&reader->builder.trace, first))
        return error_set(error, "the times look like a spreadsheet's day numbers; format them as "
                                "2024-03-01 12:30:05 or, if they are seconds, start them at 0");
    return true;
}
