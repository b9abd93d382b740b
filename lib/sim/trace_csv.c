#include "sim/cell.h"
#include "sim/csv.h"
#include "sim/trace_builder.h"
#include "wire/layout.h"
#include "wire/name.h"

#include <math.h>
#include <string.h>
#include <strings.h>

enum {
    COUNT_MAX = 1000000000,
};

enum column {
    COLUMN_TIME,
    COLUMN_PAGE,
    COLUMN_BYTES,
    COLUMN_COUNT,
    COLUMNS
};

static const char *const column_names[COLUMNS] = {"time", "page", "bytes", "count"};

/* Times of different kinds have different origins, so a file must keep to one. */
enum time_kind {
    TIME_UNSEEN,
    TIME_SECONDS,
    TIME_CLOCK,
    TIME_DATE,
};

struct table {
    struct csv csv;
    enum time_kind time_kind;
    char mark; /* the decimal mark of the times so far, or 0 */
    bool mark_is_certain;
    const char *doubtful; /* the first time that had the mark */
    unsigned doubtful_line;
};

static bool find_header(struct csv *csv, char *text, struct error *error)
{
    static const struct csv_columns columns = {column_names, COLUMNS, COLUMN_PAGE + 1};
    for (unsigned line = 1; *text && line <= CSV_HEADER_SEARCH_LINES; line++) {
        if (csv_take_header(csv, &columns, text, line))
            return !csv->repeated ||
                   error_set(error, "line %u: two columns are named %s", line, csv->repeated);
        text += strcspn(text, "\n") + 1;
    }
    return error_set(error, "found neither a header row with the columns \"time\" and \"page\" nor "
                            "a web server log in common or combined format");
}

/* Where commas separate cells, points mark decimals; semicolons leave commas free for that. */
static char usual_mark(const struct table *table)
{
    return table->csv.separator == ';' ? ',' : '.';
}

static bool note_mark(struct table *table, const char *cell, const struct cell_number *number,
                      unsigned line, struct error *error)
{
    if (!number->mark)
        return true;
    if (!table->mark) {
        table->mark = number->mark;
        table->doubtful = cell;
        table->doubtful_line = line;
    }
    table->mark_is_certain |= !number->ambiguous || number->mark == usual_mark(table);
    return number->mark == table->mark ||
           error_set(error, "time \"%.60s\" has another decimal mark than \"%.60s\" on line %u",
                     cell, table->doubtful, table->doubtful_line);
}

static bool read_time(struct table *table, const char *cell, unsigned line, double *seconds,
                      struct error *error)
{
    const double latest = 1e12;
    struct cell_number number;
    enum time_kind kind = TIME_SECONDS;

    if (cell_read_number(cell, &number)) {
        *seconds = number.value;
        if (fabs(number.value) >= latest)
            return error_set(error, "time \"%.60s\" is too large to be in seconds", cell);
        if (!note_mark(table, cell, &number, line, error))
            return false;
    } else if (cell_read_date(cell, seconds) || cell_read_dotted_date(cell, seconds) ||
               cell_read_log_date(cell, seconds)) {
        kind = TIME_DATE;
    } else if (cell_read_clock(cell, seconds)) {
        kind = TIME_CLOCK;
    } else {
        return error_set(error,
                         "time \"%.60s\" is neither seconds, such as 1234.5, nor a date such as "
                         "2024-03-01 12:30:05",
                         cell);
    }
    if (table->time_kind != TIME_UNSEEN && table->time_kind != kind)
        return error_set(error, "time \"%.60s\" is not of the same kind as those above it", cell);
    table->time_kind = kind;
    return true;
}

/* An empty cell leaves `*whole` as it is. */
static bool read_whole(const struct table *table, const char *const cells[COLUMNS],
                       enum column column, uint64_t limit, uint64_t *whole, struct error *error)
{
    char decimal = (char)(table->mark ? table->mark : usual_mark(table));
    return !*cells[column] || cell_read_whole(cells[column], decimal, limit, whole) ||
           error_set(error, "%s \"%.60s\" is not a whole number from 0 to %.0f",
                     column_names[column], cells[column], (double)limit);
}

static bool read_name(const char *cell, char name[NAME_SIZE], struct error *error)
{
    if (!*cell)
        return error_set(error, "the page is missing");
    /* A percent sign that starts no escape stands for itself. */
    enum name_status status = name_decode(cell, strlen(cell), name);
    if (status == NAME_MALFORMED)
        status = name_clean(cell, strlen(cell), name);
    return status == NAME_OK || error_set(error, "page \"%.60s\": %s", cell, name_problem(status));
}

static bool check_mark(const struct table *table, struct error *error)
{
    return !table->mark || table->mark_is_certain ||
           error_set(error,
                     "in time \"%s\", the '%c' could mark decimals or thousands; "
                     "write decimals with '%c' and leave thousands unmarked",
                     table->doubtful, table->mark, usual_mark(table));
}

/* `line` is the row's, and after a failure the one to blame. */
static bool read_row(struct table *table, struct trace_builder *builder, unsigned *line,
                     struct error *error)
{
    const char *cells[COLUMNS] = {"", "", "", ""};
    bool blank;
    if (!csv_take_row(&table->csv, cells, &blank, error))
        return false;
    /* Files that were joined repeat their header. */
    if (blank || strcasecmp(cells[COLUMN_TIME], column_names[COLUMN_TIME]) == 0)
        return true;

    char name[NAME_SIZE];
    struct trace_row row = {.name = name, .sized = *cells[COLUMN_BYTES] != '\0'};
    uint64_t count = 1;
    if (!read_time(table, cells[COLUMN_TIME], *line, &row.time, error) ||
        !read_name(cells[COLUMN_PAGE], name, error))
        return false;
    /* A mark that is still in doubt is the likelier fault than a number read by it. */
    if (!read_whole(table, cells, COLUMN_BYTES, LAYOUT_SIZE_MAX, &row.bytes, error) ||
        !read_whole(table, cells, COLUMN_COUNT, COUNT_MAX, &count, error)) {
        if (!check_mark(table, error))
            *line = table->doubtful_line;
        return false;
    }
    row.count = (uint32_t)count;
    return count == 0 || trace_builder_add(builder, &row, error);
}

/*
 * A spreadsheet keeps dates as days since 1900, and saves them so if the cells lose their format.
 * They show by lying within a year of each other in our era, with long fractions.
 */
static bool looks_like_day_numbers(const struct trace *trace)
{
    bool long_fraction = false;
    for (size_t i = 0; i < trace->arrival_count; i++) {
        double time = trace->arrivals[i].time;
        if (time < 40000 || time > 55000 || fabs(time - trace->arrivals[0].time) > 366)
            return false;
        long_fraction |= fabs(remainder(time * 1000, 1)) > 1e-3;
    }
    return long_fraction;
}

bool trace_csv_read(char *text, struct trace_builder *builder, struct error *error)
{
    struct table table = {.csv.at = text};
    if (!find_header(&table.csv, text, error))
        return false;

    while (*table.csv.at) {
        unsigned line = table.csv.line;
        if (!read_row(&table, builder, &line, error))
            return error_prefix(error, "line %u: ", line);
    }
    if (!check_mark(&table, error))
        return error_prefix(error, "line %u: ", table.doubtful_line);
    if (table.time_kind == TIME_SECONDS && looks_like_day_numbers(&builder->trace))
        return error_set(error, "the times look like a spreadsheet's day numbers; format them as "
                                "2024-03-01 12:30:05 or, if they are seconds, start them at 0");
    return builder->trace.arrival_count > 0 || error_set(error, "no requests follow the header");
}
