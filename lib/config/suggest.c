#include "config/suggest.h"

#include "config/settings.h"
#include "util/text.h"

#include <stdio.h>
#include <string.h>
#include <sys/param.h>

enum {
    KEY_SIZE = 256,
    SUGGESTIONS_MAX = 3,
    /* Penalties of a candidate. */
    COST_RELATED_GROUP = 1,
    COST_OTHER_GROUP = 2,
    COST_EDIT = 2,
};

/* A key split at its last dot. */
struct key {
    char whole[KEY_SIZE];
    char group[KEY_SIZE];
    char name[KEY_SIZE];
};

struct search {
    struct key written;
    unsigned cost; /* of those in `best` */
    size_t count;
    struct key best[SUGGESTIONS_MAX];
};

static struct key split(const char *whole)
{
    struct key key;
    const char *dot = strrchr(whole, '.');
    snprintf(key.whole, KEY_SIZE, "%s", whole);
    snprintf(key.group, KEY_SIZE, "%.*s", dot ? (int)(dot - whole) : 0, whole);
    snprintf(key.name, KEY_SIZE, "%s", dot ? dot + 1 : whole);
    return key;
}

/* Whether two groups have the same outermost or innermost name, allowing for a typo. */
static bool are_related(const char *a, const char *b)
{
    struct key left = split(a);
    struct key right = split(b);
    return text_distance(left.name, right.name) <= 2 ||
           text_distance(*left.group ? left.group : a, *right.group ? right.group : b) == 0;
}

/* As "rate" is of "rate_limit". */
static bool is_word_of(const char *word, const char *name)
{
    const char *gap = strchr(name, '_');
    return gap && (strcmp(word, gap + 1) == 0 || (strlen(word) == (size_t)(gap - name) &&
                                                  strncmp(word, name, strlen(word)) == 0));
}

static unsigned cost_of(const struct key *written, const struct key *known)
{
    unsigned edits =
        is_word_of(written->name, known->name) ? 1 : text_distance(written->name, known->name);
    unsigned cost = COST_EDIT * edits;
    if (strcmp(written->group, known->group) != 0)
        cost += are_related(written->group, known->group) ? COST_RELATED_GROUP : COST_OTHER_GROUP;
    return MIN(cost, COST_EDIT * text_distance(written->whole, known->whole));
}

static void consider(struct search *search, const char *whole)
{
    struct key known = split(whole);
    unsigned cost = cost_of(&search->written, &known);
    if (cost < search->cost) {
        search->cost = cost;
        search->count = 0;
    }
    if (cost == search->cost && search->count < SUGGESTIONS_MAX)
        search->best[search->count++] = known;
}

static void consider_all(struct search *search)
{
    struct key former = split("");
    for (const struct setting *setting = settings; setting->key; setting++) {
        struct key key = split(setting->key);
        if (*key.group && strcmp(key.group, former.group) != 0)
            consider(search, key.group);
        former = key;
        consider(search, setting->key);
        for (const struct setting *member = setting->members; member && member->key; member++) {
            char whole[KEY_SIZE];
            snprintf(whole, sizeof whole, "%s.%s", setting->key, member->key);
            consider(search, whole);
        }
    }
}

/* Says how the key stands in a file. */
static void show_place(struct key key, struct error *error)
{
    if (!*key.group) {
        error_set(error, " It stands outside every group; is a } missing before it?");
        return;
    }
    error_set(error, "%s = ...;", key.name);
    while (*key.group) {
        bool is_list = settings_find(settings, key.group) != NULL;
        struct error inner = *error;
        key = split(key.group);
        error_set(error, is_list ? "%s = ( { %s } );" : "%s = { %s };", key.name, inner.text);
    }
    error_prefix(error, " It is written ");
}

void suggest_key(const char *key, struct error *error)
{
    struct search search = {.written = split(key)};
    search.cost = (unsigned)strlen(search.written.name) + 1;
    consider_all(&search);
    if (search.count == 0) {
        error_set(error, "unknown setting; pagecast.conf(5) lists them");
        return;
    }
    bool in_place = strcmp(search.best[0].group, search.written.group) == 0;
    *error = (struct error){0};
    if (search.count == 1 && !in_place)
        show_place(search.best[0], error);
    error_prefix(error, "?");
    for (size_t i = search.count; i-- > 0;) {
        const struct key *known = &search.best[i];
        bool in_same_item = strcmp(known->group, search.written.group) == 0 &&
                            settings_find(settings, known->group);
        error_prefix(error, "%s%s", i > 0 ? " or " : "", in_same_item ? known->name : known->whole);
    }
    error_prefix(error, "unknown setting; did you mean ");
}
