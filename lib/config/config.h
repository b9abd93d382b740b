/* The daemon's configuration. pagecast.conf(5) says what each setting means. */
#pragma once

#include "os/address.h"
#include "schedule/zones.h"

#include <linux/limits.h>
#include <stddef.h>

enum {
    CONFIG_FILE_MAX = 1024 * 1024,
    CONFIG_SETTINGS_MAX = 64,
    CONFIG_LISTENERS_MAX = 16,
    CONFIG_NAME_MAX = 32,
    CONFIG_ANNOUNCE_EVERY = 256, /* packets; this costs under 0.3% of a long page */
};

enum toggle {
    TOGGLE_UNSET,
    TOGGLE_OFF,
    TOGGLE_ON
};

#define CONFIG_LIST(type)                                                                          \
    struct {                                                                                       \
        type *items;                                                                               \
        size_t count;                                                                              \
    }

/* The rates at which the channels run, in bit/s. The config gives only the first ones. */
struct channel_rates {
    unsigned count;
    double each[SCHEDULER_MAX_CHANNELS];
    double total;
};

/* Each item of a list of groups starts with its line in the file. */
struct channel_config {
    unsigned line;
    struct address address;
    double rate; /* bit/s */
};

/* What a rule leaves out is zero. */
struct page_rule {
    unsigned line;
    char *match;
    double weight;
    double rate; /* requests a second */
    enum toggle gzip;
    enum toggle compress;
    enum toggle push;
};

struct zone_config {
    unsigned line;
    char *name;
    struct address address;
    CONFIG_LIST(struct network) networks;
    CONFIG_LIST(unsigned) channels; /* counted from 1; none for all */
};

struct mirror_config {
    unsigned line;
    char *name;
    char *url;
    char *host; /* as in a key; NULL for the default site */
    unsigned capacity;
};

struct collection_config {
    unsigned line;
    char *prefix;
    double cost;
    CONFIG_LIST(char *) mirrors; /* their names; none for all */
};

/* Durations are in seconds and sizes in bytes. A path that is not set is NULL. */
struct config {
    char *file;
    unsigned lines[CONFIG_SETTINGS_MAX]; /* where each setting stands, or 0 */
    struct error unclosed; /* a warning of a comment or string that swallows settings, or empty */

    struct {
        char *root;
        double cache;
        double spool;
        unsigned max_pages;
    } content;
    char *state_dir;
    struct {
        CONFIG_LIST(struct address) udp, tcp;
        CONFIG_LIST(struct network) allow, relays;
        double rate_limit;
        unsigned max_connections;
        double idle_timeout;
        char *trace;
    } uplink;
    struct {
        char *interface;
        struct address source;
        unsigned ttl;
        unsigned dscp;
        unsigned mtu;
        unsigned tsi;
        double slot;
        double repair;
        enum toggle offload;
        CONFIG_LIST(struct channel_config) channels;
    } downlink;
    struct {
        enum policy policy;
        enum zone_policy zone_policy;
        double discount;
        double max_wait;
    } scheduler;
    CONFIG_LIST(struct page_rule) pages;
    struct {
        double share;
    } carousel;
    CONFIG_LIST(struct zone_config) zones;
    struct {
        CONFIG_LIST(struct mirror_config) mirrors;
        CONFIG_LIST(struct collection_config) collections;
        char *cache_dir;
        double cache_size;
        double refresh; /* requests a second */
        double max_age;
        double timeout;
        char *ca_file;
        enum toggle relay_no_store;
        enum toggle prefetch;
    } origins;
    struct {
        char *key;
    } signing;
    struct {
        char *socket;
        struct address http;
    } control;
};

/*
 * Reads a file over the defaults; with a NULL path, gives the defaults. It checks all that the text
 * alone can tell, and looks at nothing that the text names. Returns NULL with an error.
 */
struct config *config_load(const char *path, struct error *error);
void config_free(struct config *config);

/* Puts "FILE:LINE: KEY: " in front of an error about a setting. Returns false. */
bool config_error_at(const struct config *config, const char *key, struct error *error);

/*
 * For a reload: settings that only a restart can change are swapped with those of the running
 * config. `changed` gets the keys of those that differ, with commas between.
 */
void config_keep_fixed(struct config *fresh, struct config *running, struct error *changed);

/* All rules that match a name, merged: for each key, the first rule that sets it wins. */
struct page_rule config_rule_for(const struct config *config, const char *name);

/* The state file has these numbers, in each page's fingerprint. */
enum {
    ENCODING_GZIP = 1,
    ENCODING_ZSTD = 2
};

/* Those that the rules allow for a page. */
unsigned config_encodings_for(const struct config *config, const char *name);

/* Whether the rules that set encodings are the same. */
bool config_same_encodings(const struct config *a, const struct config *b);

/* Whether some rule says push = true. */
bool config_pushes(const struct config *config);

/* The zones' addresses, or without zones the channels'. NULL after the last. */
const struct address *config_destination(const struct config *config, size_t index);

/* The collection with the longest prefix of a clean name; -1 if none, or without mirrors for the
 * default site. */
int config_collection_of(const struct config *config, const char *name);

/* Where pages from mirrors are cached, if there are mirrors. The result may lie in `room`. */
const char *config_cache_dir(const struct config *config, char room[PATH_MAX]);

/* The mirrors that hold a collection, as a mask. */
uint64_t config_mirrors_of(const struct config *config, const struct collection_config *collection);

/* The channels that can reach the zone at an index in the config, as a mask; without zones, all. */
uint64_t config_channels_of_zone(const struct config *config, size_t config_index);

/* The configured rates, times `speed`. Nothing else reads them from the config. */
struct channel_rates config_channel_rates(const struct config *config, double speed);

struct scheduler_settings config_scheduler_settings(const struct config *config,
                                                    const struct channel_rates *rates);

/*
 * A slot is sent in this many equal ticks, so that the packets are paced. Each tick spends its
 * share of the slot at its start. An idle daemon wakes at the first tick after a request.
 */
unsigned config_ticks_per_slot(const struct config *config, const struct channel_rates *rates);

/* The size of the IP and UDP headers of a downlink packet. */
size_t config_ip_udp_header_bytes(const struct config *config);

/* downlink.repair, as pass_of() takes it. */
uint16_t config_repair(const struct config *config);

uint32_t config_symbol_size(const struct config *config);

/* What the scheduler must know of a page that takes `size` bytes and an FDT of `fdt_size`. */
struct queue_params config_queue_params(const struct config *config, const char *name,
                                        uint64_t size, size_t fdt_size);

/* The same for any pass, and the one that it supposes. */
struct pass;
struct queue_params config_pass_params(const struct config *config, const char *name,
                                       const struct pass *pass, size_t fdt_size);
struct pass config_plain_pass(const struct config *config, uint64_t size);
