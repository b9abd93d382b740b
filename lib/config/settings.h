/* The table that describes every setting, for lib/config's own use. */
#pragma once

#include "config/config.h"

enum setting_type {
    SETTING_TEXT,   /* char * */
    SETTING_PREFIX, /* char *, which may be empty */
    SETTING_NAME,   /* char *, a word */
    SETTING_URL,    /* char * */
    SETTING_SITE,   /* char *, a host as in a URL key */
    SETTING_PATH,   /* char *, made relative to the file's directory */
    SETTING_TOGGLE, /* enum toggle */
    SETTING_CHOICE, /* an enum */
    SETTING_COUNT,  /* unsigned */
    SETTING_NUMBER, /* double, as are the next four */
    SETTING_DURATION,
    SETTING_RATE,
    SETTING_SIZE,
    SETTING_SHARE,
    SETTING_HOST,      /* struct address, without a port */
    SETTING_LISTENER,  /* struct address */
    SETTING_MULTICAST, /* struct address */
    SETTING_NETWORK,   /* struct network */
    SETTING_GROUP,     /* a struct with `members` */
};

struct setting {
    const char *key;
    size_t offset;
    const char *default_value; /* in the file's own syntax; NULL leaves it zero */
    double least;
    double most;
    const char *const *choices;
    size_t most_items; /* above 0 for a CONFIG_LIST */
    size_t item_size;
    const struct setting *members;
    enum setting_type type;
    uint16_t port; /* of an address that names none */
    bool required;
    bool needs_restart;
};

/* Ended by an entry without a key, as each table of members is. */
extern const struct setting settings[];

const struct setting *settings_find(const struct setting *table, const char *key);

/* Any CONFIG_LIST, seen without its type. */
struct setting_list {
    char *items;
    size_t count;
};

struct setting_list setting_list_at(const void *field);

/* Frees what a field holds, and zeroes a list. */
void setting_release(const struct setting *setting, void *field);
