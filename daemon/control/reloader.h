/* Reads the configuration anew, on a worker, and puts it into effect whole or not at all. */
#pragma once

#include "daemon/broadcast/broadcaster.h"
#include "daemon/config/host_config.h"

struct reload_result {
    bool applied;
    struct error error;         /* if not */
    struct error needs_restart; /* the settings that kept their old values, with commas between */
    struct error warning;       /* as warnings_summary() gives it */
};

/* The first member of the caller's own record. */
struct reload_request {
    void (*done)(struct reload_request *request, const struct reload_result *result);
    STAILQ_ENTRY(reload_request) link;
};

struct reloader;

/* `source` must outlive it. Returns NULL with errno set. */
struct reloader *reloader_new(struct context *context, struct broadcaster *broadcaster,
                              const struct host_config_source *source);

/* Requests that still wait are told that the reload failed. */
void reloader_free(struct reloader *reloader);

/* The file is read after this call, even if a reload is under way. `request` may be NULL. */
void reloader_start(struct reloader *reloader, struct reload_request *request);
