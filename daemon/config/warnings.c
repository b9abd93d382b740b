#include "daemon/config/warnings.h"

#include "os/log.h"
#include "util/text.h"

void warnings_add(struct warnings *warnings, const struct error *warning)
{
    log_message(LOG_WARNING, "%s", warning->text);
    if (warnings->count++ == 0)
        warnings->first = *warning;
}

struct error warnings_summary(const struct warnings *warnings)
{
    struct error summary = {0};
    char first[sizeof summary.text - 64];
    if (warnings->count > 1)
        error_set(&summary, " (and %u more in the daemon's log)", warnings->count - 1);
    error_prefix(&summary, "%s", text_escape(warnings->first.text, first, sizeof first));
    return summary;
}
