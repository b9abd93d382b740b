/* Media playlists of RFC 8216. A multivariant playlist does not say which one will be played. */
#include "links/formats.h"

#include <sys/param.h>

void hls_find_links(struct links *links, const char *base, struct span text)
{
    if (!links_take_prefix(&text, "#EXTM3U"))
        return;
    struct span newest[LINKS_SEGMENTS_MAX]; /* a ring */
    size_t count = 0;
    uint64_t seconds = 0;
    bool is_segment = false;
    bool is_gap = false;
    while (text.length > 0) {
        struct span line = links_trim(span_take(&text, '\n'));
        /* With byte ranges, the segments are parts of a file that still grows. */
        if (span_is(line, "#EXT-X-ENDLIST") || span_is(line, "#EXT-X-PLAYLIST-TYPE:VOD") ||
            links_take_prefix(&line, "#EXT-X-BYTERANGE:"))
            return;
        if (links_take_prefix(&line, "#EXT-X-TARGETDURATION:")) {
            if (!span_number(span_take(&line, '.'), UINT16_MAX, &seconds))
                return;
        } else if (links_take_prefix(&line, "#EXTINF:")) {
            is_segment = true;
        } else if (span_is(line, "#EXT-X-GAP")) {
            is_gap = true;
        } else if (line.length > 0 && *line.at != '#') {
            if (is_segment && !is_gap)
                newest[count++ % LINKS_SEGMENTS_MAX] = line;
            is_segment = is_gap = false;
        }
    }
    if (seconds == 0)
        return;
    links->segment_seconds = (double)seconds;
    links->sole_tracks = 1;
    for (size_t i = count - MIN(count, LINKS_SEGMENTS_MAX); i < count; i++) {
        struct link *link = links_add(links, base, newest[i % LINKS_SEGMENTS_MAX], LINK_SEGMENT);
        if (link)
            link->newer = (uint8_t)(count - 1 - i);
    }
}
