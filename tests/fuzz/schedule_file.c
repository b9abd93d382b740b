/* An accepted schedule is in order, and reads the same after it is written. */
#include "trace/schedule_file.h"
#include "fuzz.h"

#include <string.h>

static void require_round_trip(const struct schedule_file *schedule_file)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    require(out != NULL);
    schedule_file_write(schedule_file, out);
    require(fclose(out) == 0);

    struct schedule_file again;
    struct error error;
    require(schedule_file_parse(&again, text, size, &error) && again.count == schedule_file->count);
    for (size_t i = 0; i < again.count; i++) {
        const struct schedule_file_entry *a = &schedule_file->entries[i];
        const struct schedule_file_entry *b = &again.entries[i];
        require(a->slot == b->slot && a->channel == b->channel && strcmp(a->page, b->page) == 0);
    }
    schedule_file_release(&again);
    free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct schedule_file schedule_file;
    struct error error = {.text = ""};
    if (!schedule_file_parse(&schedule_file, data, size, &error)) {
        require(schedule_file.count == 0 && *error.text != '\0');
        return 0;
    }
    for (size_t i = 0; i < schedule_file.count; i++) {
        const struct schedule_file_entry *entry = &schedule_file.entries[i];
        require(entry->line > 1 && entry->channel >= 1 &&
                entry->channel <= SCHEDULE_FILE_CHANNEL_MAX);
        require(i == 0 || entry->slot > entry[-1].slot ||
                (entry->slot == entry[-1].slot && entry->channel > entry[-1].channel));
    }
    require_round_trip(&schedule_file);
    schedule_file_release(&schedule_file);
    return 0;
}
