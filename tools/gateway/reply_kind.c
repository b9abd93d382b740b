#include "tools/gateway/reply_kind.h"

const char *reply_kind_name(unsigned kind)
{
    static const char *const outcomes[VISIT_OUTCOMES] = {
        [VISIT_BYPASSED] = "refused",    [VISIT_HIT] = "hit",
        [VISIT_STALE_HIT] = "stale-hit", [VISIT_OFFLINE_HIT] = "offline-hit",
        [VISIT_MISS] = "miss",           [VISIT_JOINED] = "joined",
        [VISIT_STALE] = "expired",       [VISIT_RELOAD] = "reload",
    };
    return kind < REPLY_FAILED      ? outcomes[kind]
           : kind < REPLY_ABANDONED ? failure_name(kind - REPLY_FAILED)
                                    : "abandoned";
}
