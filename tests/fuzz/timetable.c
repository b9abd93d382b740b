/* An accepted schedule is in order, and reads the same after it is written. */
#include "sim/timetable.h"
#include "fuzz.h"

#include <string.h>

static void require_round_trip(const struct timetable *timetable)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    require(out != NULL);
    timetable_write(timetable, out);
    require(fclose(out) == 0);

    struct timetable again;
    struct error error;
    require(timetable_parse(&again, text, size, &error) && again.count == timetable->count);
    for (size_t i = 0; i < again.count; i++) {
        const struct timetable_entry *a = &timetable->entries[i];
        const struct timetable_entry *b = &again.entries[i];
        require(a->slot == b->slot && a->channel == b->channel && strcmp(a->page, b->page) == 0);
    }
    timetable_release(&again);
    free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct timetable timetable;
    struct error error = {.text = ""};
    if (!timetable_parse(&timetable, data, size, &error)) {
        require(timetable.count == 0 && *error.text != '\0');
        return 0;
    }
    for (size_t i = 0; i < timetable.count; i++) {
        const struct timetable_entry *entry = &timetable.entries[i];
        require(entry->line > 1 && entry->channel >= 1 && entry->channel <= TIMETABLE_CHANNEL_MAX);
        require(i == 0 || entry->slot > entry[-1].slot ||
                (entry->slot == entry[-1].slot && entry->channel > entry[-1].channel));
    }
    require_round_trip(&timetable);
    timetable_release(&timetable);
    return 0;
}
