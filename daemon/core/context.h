/* What every part of the daemon is given. It belongs to the event loop's thread. */
#pragma once

#include "config/config.h"
#include "daemon/core/stats.h"
#include "daemon/core/zone_table.h"
#include "os/loop.h"

#include <openssl/evp.h>

/* A reload swaps the config and the key, so no part keeps a pointer to either. */
struct context {
    struct loop *loop;
    struct config *config;
    EVP_PKEY *signing_key;        /* or NULL */
    uint16_t key_generation;      /* from 1; it moves on when the key changes */
    const char *mirror_cache_dir; /* NULL until there are mirrors */
    struct spool *spool;          /* the page table's */
    struct channel_rates rates;   /* only sender_set_rates() changes them */
    struct zone_table zones;
    struct stats stats;

    bool state_changed;             /* since it was last saved */
    struct timer *on_state_changed; /* or NULL */
};

static inline void context_note_change(struct context *context)
{
    if (!context->state_changed && context->on_state_changed)
        timer_start(context->on_state_changed, 0);
    context->state_changed = true;
}
