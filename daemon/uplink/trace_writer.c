#include "daemon/uplink/trace_writer.h"

#include <inttypes.h>

struct request_log *trace_writer_new(const struct context *context)
{
    return request_log_new(context->loop, "uplink.trace", "time,page,bytes,count\n");
}

void trace_writer_note(struct request_log *trace, const struct context *context,
                       const struct page *page, uint32_t count, double arrival)
{
    const char *path = context->config->uplink.trace;
    if (!path)
        return;
    double wall_offset = loop_wall(context->loop) - loop_now(context->loop);
    char name[NAME_SIZE];
    name_encode(page->name + page_is_web(page), name); /* a trace has no name with a dot first */
    request_log_add(trace, path, "%.6f,/%s,%" PRIu64 ",%" PRIu32 "\n", arrival + wall_offset, name,
                    page->version.transfer_size, count);
}
