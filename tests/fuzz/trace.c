/* An accepted trace is in order, and names only its own pages. */
#include "fuzz.h"
#include "tests/unit/trace_parse.h"

#include <math.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error = {.text = ""};
    struct trace *trace = trace_parse(data, size, &error);
    require(trace ? trace->arrival_count > 0 : *error.text != '\0');
    for (size_t i = 0; trace && i < trace->arrival_count; i++) {
        const struct arrival *arrival = &trace->arrivals[i];
        require(isfinite(arrival->time) && arrival->time >= (i > 0 ? arrival[-1].time : 0));
        require(arrival->page < trace->page_count && arrival->count > 0);
    }
    if (trace)
        trace_free(trace);
    return 0;
}
