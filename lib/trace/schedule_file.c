#include "trace/schedule_file.h"

#include "trace/csv.h"
#include "trace/field.h"
#include "util/text.h"
#include "util/units.h"
#include "wire/name.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define SIGNATURE "# pagecast-schedule"
#define FORMAT_VERSION "1"

enum column {
    COLUMN_SLOT,
    COLUMN_CHANNEL,
    COLUMN_PAGE,
    COLUMNS
};

static const char *const column_names[COLUMNS] = {"slot", "channel", "page"};

struct reader {
    struct schedule_file *schedule;
    struct csv csv;
    int positions[COLUMNS];
};

/* A spreadsheet may quote the line and pad it with empty fields. Other lines are passed over. */
static bool read_signature(struct schedule_file *schedule, const char *line, struct error *error)
{
    line += strspn(line, CSV_SEPARATORS "\" ");
    if (strncasecmp(line, SIGNATURE, strlen(SIGNATURE)) != 0)
        return true;
    line += strlen(SIGNATURE);

    char words[256];
    char *rest;
    snprintf(words, sizeof words, "%.*s", (int)strcspn(line, CSV_SEPARATORS "\"\n"), line);
    const char *version = strtok_r(words, " ", &rest);
    if (!version || strcmp(version, FORMAT_VERSION) != 0)
        return error_set(error, "the schedule is of version \"%.20s\"; this program reads %s",
                         version ? version : "", FORMAT_VERSION);

    for (const char *word; (word = strtok_r(NULL, " ", &rest));) {
        double seconds;
        if (strncasecmp(word, "slot=", strlen("slot=")) != 0)
            continue;
        if (!units_parse_duration(word + strlen("slot="), &seconds) || seconds == 0)
            return error_set(error, "\"%.60s\" is not a slot length such as slot=10ms", word);
        if (schedule->slot_seconds > 0 && schedule->slot_seconds != seconds)
            return error_set(error, "\"%.60s\" is not the slot length given before", word);
        schedule->slot_seconds = seconds;
    }
    return true;
}

/* Of the first name from `from` on that is the column's, or -1. */
static int position_of(const struct csv_row *names, enum column column, int from)
{
    for (int i = from; i < names->count; i++)
        if (strcasecmp(names->fields[i], column_names[column]) == 0)
            return i;
    return -1;
}

static bool is_header(const struct csv_row *names)
{
    return position_of(names, COLUMN_SLOT, 0) >= 0 && position_of(names, COLUMN_CHANNEL, 0) >= 0 &&
           position_of(names, COLUMN_PAGE, 0) >= 0;
}

static bool find_header(struct reader *reader, char *text, struct error *error)
{
    struct csv_header header;
    for (unsigned line = 1; *text && line <= CSV_HEADER_SEARCH_LINES; line++) {
        if (!read_signature(reader->schedule, text, error))
            return error_prefix(error, "line %u: ", line);
        bool found = csv_read_header(&header, text, is_header);
        text += strcspn(text, "\n") + 1;
        if (!found)
            continue;
        reader->csv = (struct csv){text, header.separator, line + 1, header.row.count};
        for (enum column column = 0; column < COLUMNS; column++) {
            reader->positions[column] = position_of(&header.row, column, 0);
            if (position_of(&header.row, column, reader->positions[column] + 1) >= 0)
                return error_set(error, "line %u: two columns are named %s", line,
                                 column_names[column]);
        }
        return true;
    }
    return error_set(error, "found no header row with the columns slot, channel and page");
}

static bool read_whole(const struct reader *reader, const char *const fields[COLUMNS],
                       enum column column, uint32_t least, uint32_t most, uint32_t *whole,
                       struct error *error)
{
    uint64_t value;
    char decimal = reader->csv.separator == ';' ? ',' : '.';
    if (!field_read_whole(fields[column], decimal, most, &value) || value < least)
        return error_set(error, "%s \"%.60s\" is not a whole number from %" PRIu32 " to %" PRIu32,
                         column_names[column], fields[column], least, most);
    *whole = (uint32_t)value;
    return true;
}

static bool read_name(const char *text, char name[NAME_SIZE], struct error *error)
{
    if (!*text)
        return error_set(error, "the page is missing");
    /* In a legacy code page, the name would silently be that of another file. */
    char printable[4 * NAME_SIZE];
    if (strcmp(text_escape(text, printable, sizeof printable), text) != 0 &&
        strlen(text) < NAME_SIZE)
        return error_set(error,
                         "page \"%.60s\" is not plain UTF-8; save the file as UTF-8, or "
                         "percent-encode the name",
                         printable);
    /* As in a trace, a percent sign that starts no escape stands for itself. */
    enum name_status status = name_decode(text, strlen(text), name);
    if (status == NAME_MALFORMED)
        status = name_clean(text, strlen(text), name);
    return status == NAME_OK || error_set(error, "page \"%.60s\": %s", text, name_problem(status));
}

static bool read_row(struct reader *reader, struct error *error)
{
    struct schedule_file *schedule = reader->schedule;
    unsigned line = reader->csv.line;
    struct csv_row row;
    bool closed = csv_take_row(&reader->csv, &row);
    if (!csv_check_width(&reader->csv, &row, error))
        return false;
    if (!closed)
        return error_set(error, "a quote is never closed");
    const char *fields[COLUMNS];
    for (enum column column = 0; column < COLUMNS; column++)
        fields[column] =
            reader->positions[column] < row.count ? row.fields[reader->positions[column]] : "";
    /* Files that were joined repeat their first two lines. */
    if (strncasecmp(fields[COLUMN_SLOT], SIGNATURE, strlen(SIGNATURE)) == 0)
        return read_signature(schedule, fields[COLUMN_SLOT], error);
    if (strcasecmp(fields[COLUMN_SLOT], column_names[COLUMN_SLOT]) == 0 ||
        (!*fields[COLUMN_SLOT] && !*fields[COLUMN_CHANNEL] && !*fields[COLUMN_PAGE]))
        return true;

    uint32_t slot = 0;
    uint32_t channel = 0;
    char name[NAME_SIZE] = "";
    if (!read_whole(reader, fields, COLUMN_SLOT, 0, SCHEDULE_FILE_SLOT_MAX, &slot, error) ||
        !read_whole(reader, fields, COLUMN_CHANNEL, 1, SCHEDULE_FILE_CHANNEL_MAX, &channel,
                    error) ||
        !read_name(fields[COLUMN_PAGE], name, error) ||
        !schedule_file_add(schedule, slot, channel, name, error))
        return false;
    schedule->entries[schedule->count - 1].line = line;
    return true;
}

static int compare_entries(const void *left, const void *right)
{
    const struct schedule_file_entry *a = left;
    const struct schedule_file_entry *b = right;
    if (a->slot != b->slot)
        return a->slot < b->slot ? -1 : 1;
    if (a->channel != b->channel)
        return a->channel < b->channel ? -1 : 1;
    return (a->line > b->line) - (a->line < b->line);
}

static bool sort_entries(struct schedule_file *schedule, struct error *error)
{
    if (schedule->count == 0)
        return error_set(error, "no broadcasts follow the header");
    qsort(schedule->entries, schedule->count, sizeof *schedule->entries, compare_entries);
    for (size_t i = 1; i < schedule->count; i++) {
        const struct schedule_file_entry *entry = &schedule->entries[i];
        if (entry->slot == entry[-1].slot && entry->channel == entry[-1].channel)
            return error_set(error,
                             "line %u: slot %" PRIu32 " of channel %" PRIu32
                             " is already used on line %u",
                             entry->line, entry->slot, entry->channel, entry[-1].line);
    }
    return true;
}

static bool read_text(struct schedule_file *schedule, char *text, struct error *error)
{
    struct reader reader = {.schedule = schedule, .csv.at = text};
    if (!find_header(&reader, text, error))
        return false;
    while (*reader.csv.at) {
        unsigned line = reader.csv.line;
        if (!read_row(&reader, error))
            return error_prefix(error, "line %u: ", line);
    }
    return sort_entries(schedule, error);
}

bool schedule_file_parse(struct schedule_file *schedule, const void *bytes, size_t size,
                         struct error *error)
{
    *schedule = (struct schedule_file){0};
    if (size == 0)
        return error_set(error, "the file is empty");
    if (size > SCHEDULE_FILE_TEXT_MAX)
        return error_set(error, "larger than the limit of %s",
                         units_size(SCHEDULE_FILE_TEXT_MAX).text);
    if (size >= 4 && memcmp(bytes, "PK\x03\x04", 4) == 0)
        return error_set(error, "this is a workbook or a zip archive; save the sheet as CSV");

    char *text = text_decode(bytes, size, error);
    bool read = text && read_text(schedule, text, error);
    free(text);
    if (!read)
        schedule_file_release(schedule);
    return read;
}

bool schedule_file_add(struct schedule_file *schedule, uint32_t slot, uint32_t channel,
                       const char *page, struct error *error)
{
    if (schedule->count == SCHEDULE_FILE_ENTRIES_MAX)
        return error_set(error, "more than the limit of %d broadcasts", SCHEDULE_FILE_ENTRIES_MAX);
    if (schedule->count == schedule->room) {
        size_t room = 2 * schedule->room + 64;
        struct schedule_file_entry *entries =
            reallocarray(schedule->entries, room, sizeof *entries);
        if (!entries)
            return error_set(error, "out of memory");
        schedule->entries = entries;
        schedule->room = room;
    }
    char *copy = strdup(page);
    if (!copy)
        return error_set(error, "out of memory");
    schedule->entries[schedule->count++] = (struct schedule_file_entry){slot, channel, 0, copy};
    return true;
}

/* Also escapes what a spreadsheet would take for the start of a formula, or for a separator. */
static void write_name(const char *name, FILE *out)
{
    char encoded[NAME_SIZE];
    name_encode(name, encoded);
    for (const char *at = encoded; *at; at++) {
        if (*at == ';' || (at == encoded && strchr("=+-@", *at)))
            fprintf(out, "%%%02X", (unsigned)*at);
        else
            fputc(*at, out);
    }
}

void schedule_file_write(const struct schedule_file *schedule, FILE *out)
{
    fputs(SIGNATURE " " FORMAT_VERSION, out);
    if (schedule->slot_seconds > 0)
        fprintf(out, " slot=%.15gs", schedule->slot_seconds);
    fputs("\nslot,channel,page\n", out);
    for (size_t i = 0; i < schedule->count; i++) {
        const struct schedule_file_entry *entry = &schedule->entries[i];
        fprintf(out, "%" PRIu32 ",%" PRIu32 ",", entry->slot, entry->channel);
        write_name(entry->page, out);
        fputc('\n', out);
    }
}

void schedule_file_release(struct schedule_file *schedule)
{
    for (size_t i = 0; i < schedule->count; i++)
        free(schedule->entries[i].page);
    free(schedule->entries);
    *schedule = (struct schedule_file){0};
}
