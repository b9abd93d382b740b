/* Turns the scheduler's bursts into packets on the downlink. */
#pragma once

#include "daemon/content/stripe_cache.h"
#include "daemon/core/identifiers.h"
#include "daemon/downlink/downlink.h"
#include "daemon/downlink/send_log.h"
#include "wire/block_sums.h"
#include "wire/parity.h"
#include "wire/pass.h"
#include "wire/symbol_set.h"

/* The caller sets the first four and zeroes the rest. */
struct packetizer {
    const struct context *context;
    struct stripe_cache *cache;
    struct downlink *downlink;
    struct identifiers *identifiers;
    struct parity_maker parity;
    struct send_log log;
};

/* What streams or repair have brought to all who wait for a pass, which therefore skips it. */
struct sent_early {
    struct symbol_set symbols;
    bool is_suspended; /* one of them takes no symbols before the pass's next announcement */
};

/* As the `send` of scheduler_hooks, for any of a page's queues. `sent_early` is by form, or NULL.
 */
struct burst_result packetizer_send(struct packetizer *packetizer, const struct burst *burst,
                                    struct sent_early *sent_early);

/* The page must have that form. */
struct pass packetizer_pass(const struct page *page, enum form form);

/* The size of a page's announcement, without headers. */
size_t packetizer_fdt_size(const struct page *page);
