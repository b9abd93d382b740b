/* How a request was answered, for the metrics and the log. It is the exchange's note. */
#pragma once

#include "tools/gateway/failure.h"

enum {
    /* Before these come the values of enum visit_outcome. */
    REPLY_FAILED = VISIT_OUTCOMES,             /* plus the enum failure */
    REPLY_ABANDONED = REPLY_FAILED + FAILURES, /* the client left before any answer */
    REPLY_KINDS,
    REPLY_OWN = REPLY_KINDS /* status and metrics, which are neither counted nor logged */
};

const char *reply_kind_name(unsigned kind);
