/*
 * Dynamic manifests of ISO/IEC 23009-1. Each Representation of the latest Period that has begun is
 * a track. It inherits from its AdaptationSet, and that from its Period.
 */
#include "links/dash_text.h"
#include "links/formats.h"

#include <expat.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>

/* Keeps sums of times, and their products with counts, exact. */
#define NUMBER_MAX (UINT64_C(1) << 62)

enum {
    PERIODS_MAX = 128 /* as the segments of each are worked out, before the next replaces them */
};

enum level {
    LEVEL_MPD,
    LEVEL_PERIOD,
    LEVEL_SET,
    LEVEL_REPRESENTATION,
    LEVELS
};

static const char *const level_names[LEVELS] = {"MPD", "Period", "AdaptationSet", "Representation"};

/* What is in force at a level. The rings hold the newest segments. */
struct scope {
    char base[URL_SIZE];
    char template[URL_SIZE];
    bool has_base;
    uint64_t timescale;
    uint64_t duration;
    uint64_t start_number;
    uint64_t time_offset;
    uint64_t timed; /* segments of the timeline */
    uint64_t next_time;
    uint64_t times[LINKS_SEGMENTS_MAX];
};

struct reading {
    XML_Parser parser;
    struct links *links;
    double now;
    double stream_age; /* seconds */
    double period_age;
    unsigned open; /* levels */
    unsigned periods;
    unsigned tracks;
    unsigned first_of_set;
    struct scope scopes[LEVELS];
    char representation[URL_SIZE];
    uint64_t bandwidth;
    uint64_t listed; /* SegmentURLs */
    char urls[LINKS_SEGMENTS_MAX][URL_SIZE];
    bool in_base;
    size_t text_length;
    char text[URL_SIZE];
};

static const char *attribute(const char **attributes, const char *name)
{
    for (; *attributes; attributes += 2)
        if (strcmp(*attributes, name) == 0)
            return attributes[1];
    return NULL;
}

static uint64_t number_or(const char **attributes, const char *name, uint64_t otherwise)
{
    const char *text = attribute(attributes, name);
    uint64_t number;
    return text && span_number(span_of(text), NUMBER_MAX, &number) ? number : otherwise;
}

static void copy_attribute(const char **attributes, const char *name, char out[URL_SIZE])
{
    const char *text = attribute(attributes, name);
    if (text && snprintf(out, URL_SIZE, "%s", text) >= URL_SIZE)
        *out = '\0';
}

/* The whole segments of this length between a time and the present. */
static uint64_t segments_since(const struct reading *reading, const struct scope *scope,
                               uint64_t time, uint64_t duration)
{
    double present = reading->period_age * (double)scope->timescale + (double)scope->time_offset;
    double count = floor((present - (double)time) / (double)duration);
    return count >= 1 && count < (double)NUMBER_MAX ? (uint64_t)count : 0;
}

static void read_timeline_entry(const struct reading *reading, struct scope *scope,
                                const char **attributes)
{
    uint64_t time = number_or(attributes, "t", scope->next_time);
    uint64_t duration = number_or(attributes, "d", 0);
    if (duration == 0)
        return;
    const char *repeats = attribute(attributes, "r");
    uint64_t count = repeats && *repeats == '-' ? segments_since(reading, scope, time, duration)
                                                : number_or(attributes, "r", 0) + 1;
    if (time > NUMBER_MAX || count > NUMBER_MAX / duration || scope->timed > NUMBER_MAX)
        return;
    for (uint64_t i = count - MIN(count, LINKS_SEGMENTS_MAX); i < count; i++)
        scope->times[(scope->timed + i) % LINKS_SEGMENTS_MAX] = time + i * duration;
    scope->timed += count;
    scope->next_time = time + count * duration;
    scope->duration = MAX(scope->duration, duration);
}

static void add_track(struct reading *reading, const struct scope *scope)
{
    if (reading->tracks == LINKS_TRACKS_MAX || scope->duration == 0 || scope->timescale == 0)
        return;
    uint64_t count = reading->listed ? reading->listed
                     : scope->timed
                         ? scope->timed
                         : segments_since(reading, scope, scope->time_offset, scope->duration);
    for (uint64_t i = count - MIN(count, LINKS_SEGMENTS_MAX); i < count; i++) {
        char *url = reading->urls[i % LINKS_SEGMENTS_MAX];
        struct dash_segment segment = {reading->representation, reading->bandwidth,
                                       scope->start_number + i,
                                       scope->timed ? scope->times[i % LINKS_SEGMENTS_MAX]
                                                    : scope->time_offset + i * scope->duration};
        struct link *link = reading->listed || dash_text_expand(scope->template, &segment, url)
                                ? links_add(reading->links, scope->base, span_of(url), LINK_SEGMENT)
                                : NULL;
        if (link) {
            link->track = (uint8_t)reading->tracks;
            link->newer = (uint8_t)(count - 1 - i);
        }
    }
    double seconds = (double)scope->duration / (double)scope->timescale;
    struct links *links = reading->links;
    links->segment_seconds = reading->tracks++ ? fmin(links->segment_seconds, seconds) : seconds;
}

static void open_level(struct reading *reading, const char **attributes)
{
    enum level level = reading->open++;
    if (level > LEVEL_MPD)
        reading->scopes[level] = reading->scopes[level - 1];
    reading->scopes[level].has_base = false;
    if (level == LEVEL_MPD) {
        const char *type = attribute(attributes, "type");
        if (!type || strcmp(type, "dynamic") != 0)
            XML_StopParser(reading->parser, XML_FALSE);
        reading->stream_age =
            reading->now - dash_text_time(attribute(attributes, "availabilityStartTime"));
    } else if (level == LEVEL_PERIOD) {
        double start = dash_text_duration(attribute(attributes, "start"));
        reading->period_age = reading->stream_age - (isnan(start) ? 0 : start);
        if (reading->period_age < 0) {
            XML_StopParser(reading->parser, XML_FALSE);
            return;
        }
        links_release(reading->links);
        reading->links->sole_tracks = reading->tracks = 0;
        if (++reading->periods > PERIODS_MAX)
            XML_StopParser(reading->parser, XML_FALSE);
    } else if (level == LEVEL_SET) {
        reading->first_of_set = reading->tracks;
    } else {
        *reading->representation = '\0';
        copy_attribute(attributes, "id", reading->representation);
        reading->bandwidth = number_or(attributes, "bandwidth", 0);
        reading->listed = 0;
    }
}

static const char *without_prefix(const char *name)
{
    const char *colon = strchr(name, ':');
    return colon ? colon + 1 : name;
}

static void on_start(void *arg, const char *name, const char **attributes)
{
    struct reading *reading = arg;
    name = without_prefix(name);
    if (reading->open < LEVELS && strcmp(name, level_names[reading->open]) == 0) {
        open_level(reading, attributes);
        return;
    }
    if (reading->open == 0)
        return;
    struct scope *scope = &reading->scopes[reading->open - 1];
    if (strcmp(name, "BaseURL") == 0) {
        reading->in_base = !scope->has_base; /* any further one is an alternative */
        reading->text_length = 0;
    } else if (strcmp(name, "SegmentTemplate") == 0 || strcmp(name, "SegmentList") == 0) {
        copy_attribute(attributes, "media", scope->template);
        scope->timescale = number_or(attributes, "timescale", scope->timescale);
        scope->duration = number_or(attributes, "duration", scope->duration);
        scope->start_number = number_or(attributes, "startNumber", scope->start_number);
        scope->time_offset = number_or(attributes, "presentationTimeOffset", scope->time_offset);
    } else if (strcmp(name, "SegmentTimeline") == 0) {
        scope->timed = scope->next_time = scope->duration = 0;
    } else if (strcmp(name, "S") == 0) {
        read_timeline_entry(reading, scope, attributes);
    } else if (strcmp(name, "SegmentURL") == 0 && !attribute(attributes, "mediaRange")) {
        char *url = reading->urls[reading->listed++ % LINKS_SEGMENTS_MAX];
        *url = '\0';
        copy_attribute(attributes, "media", url);
    }
}

static void on_text(void *arg, const char *text, int length)
{
    struct reading *reading = arg;
    reading->in_base &= (size_t)length <= sizeof reading->text - reading->text_length;
    if (!reading->in_base)
        return;
    memcpy(reading->text + reading->text_length, text, (size_t)length);
    reading->text_length += (size_t)length;
}

static void on_end(void *arg, const char *name)
{
    struct reading *reading = arg;
    if (reading->open == 0)
        return;
    enum level level = reading->open - 1;
    struct scope *scope = &reading->scopes[level];
    char key[URL_SIZE];
    if (reading->in_base &&
        links_resolve(scope->base, (struct span){reading->text, reading->text_length}, key)) {
        memcpy(scope->base, key, sizeof key);
        scope->has_base = true;
    }
    reading->in_base = false;
    if (strcmp(without_prefix(name), level_names[level]) != 0)
        return;
    reading->open--;
    if (level == LEVEL_REPRESENTATION)
        add_track(reading, scope);
    else if (level == LEVEL_SET && reading->tracks == reading->first_of_set + 1)
        reading->links->sole_tracks |= 1U << reading->first_of_set;
}

static void refuse_doctype(void *arg, const char *name, const char *system, const char *public,
                           int has_subset)
{
    (void)name;
    (void)system;
    (void)public;
    (void)has_subset;
    XML_StopParser(((struct reading *)arg)->parser, XML_FALSE);
}

void dash_find_links(struct links *links, const char *base, struct span text, double now)
{
    struct reading *reading = calloc(1, sizeof *reading);
    XML_Parser parser = reading ? XML_ParserCreate(NULL) : NULL;
    if (parser) {
        reading->parser = parser;
        reading->links = links;
        reading->now = now;
        reading->scopes[LEVEL_MPD].timescale = reading->scopes[LEVEL_MPD].start_number = 1;
        snprintf(reading->scopes[LEVEL_MPD].base, URL_SIZE, "%s", base);
        XML_SetUserData(parser, reading);
        XML_SetElementHandler(parser, on_start, on_end);
        XML_SetCharacterDataHandler(parser, on_text);
        XML_SetStartDoctypeDeclHandler(parser, refuse_doctype);
        /* What it has read before an error still holds. */
        (void)XML_Parse(parser, text.at, (int)text.length, XML_TRUE);
        XML_ParserFree(parser);
    }
    free(reading);
}
