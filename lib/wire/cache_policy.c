#include "wire/cache_policy.h"

#include "wire/http_fields.h"

#include <math.h>
#include <sys/param.h>

enum {
    HEURISTIC_DIVISOR = 10, /* of the time since the last change: RFC 9111, 4.2.2 */
    HEURISTIC_MAX = 86400,
};

static bool parse_seconds(struct span text, uint32_t *seconds)
{
    uint64_t number = 0;
    for (size_t i = 0; i < text.length; i++) {
        if (text.at[i] < '0' || text.at[i] > '9')
            return false;
        number = MIN(number * 10 + (uint64_t)(text.at[i] - '0'), CACHE_SECONDS_MAX);
    }
    *seconds = (uint32_t)number;
    return text.length > 0;
}

/* The first of a kind counts, and a malformed one counts as 0. */
static void set_seconds(uint32_t *seconds, struct span value)
{
    if (value.length >= 2 && *value.at == '"' && value.at[value.length - 1] == '"')
        value = (struct span){value.at + 1, value.length - 2};
    if (*seconds == CACHE_UNSET && !parse_seconds(value, seconds))
        *seconds = 0;
}

/* Of requests and of responses. */
struct directives {
    uint32_t max_age, s_maxage, min_fresh, max_stale, stale_while_revalidate, stale_if_error;
    bool no_cache, no_store, is_private, is_public, must_revalidate, is_immutable, only_if_cached;
};

static const struct directives no_directives = {
    .max_age = CACHE_UNSET,
    .s_maxage = CACHE_UNSET,
    .min_fresh = CACHE_UNSET,
    .max_stale = CACHE_UNSET,
    .stale_while_revalidate = CACHE_UNSET,
    .stale_if_error = CACHE_UNSET,
};

static bool contains(struct span text, const char *word)
{
    size_t length = strlen(word);
    for (size_t i = 0; i + length <= text.length; i++)
        if (strncasecmp(text.at + i, word, length) == 0)
            return true;
    return false;
}

static void add_directives(struct directives *all, struct span list)
{
    /* Servers also separate directives with semicolons or spaces, and these must not be missed. */
    all->is_private |= contains(list, "private");
    all->no_store |= contains(list, "no-store");
    all->no_cache |= contains(list, "no-cache");
    for (struct span value; http_fields_take_member(&list, &value);) {
        struct span key = span_take(&value, '=');
        if (span_is_caseless(key, "max-age"))
            set_seconds(&all->max_age, value);
        else if (span_is_caseless(key, "s-maxage"))
            set_seconds(&all->s_maxage, value);
        else if (span_is_caseless(key, "min-fresh"))
            set_seconds(&all->min_fresh, value);
        else if (span_is_caseless(key, "max-stale"))
            set_seconds(&all->max_stale, value.length > 0 ? value : span_of("2147483648"));
        else if (span_is_caseless(key, "stale-while-revalidate"))
            set_seconds(&all->stale_while_revalidate, value);
        else if (span_is_caseless(key, "stale-if-error"))
            set_seconds(&all->stale_if_error, value);
        all->must_revalidate |=
            span_is_caseless(key, "must-revalidate") || span_is_caseless(key, "proxy-revalidate");
        all->is_public |= span_is_caseless(key, "public");
        all->is_immutable |= span_is_caseless(key, "immutable");
        all->only_if_cached |= span_is_caseless(key, "only-if-cached");
    }
}

/* RFC 9110, 15.1. */
static bool allows_heuristic(unsigned status)
{
    static const unsigned statuses[] = {200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501};
    for (size_t i = 0; i < sizeof statuses / sizeof *statuses; i++)
        if (statuses[i] == status)
            return true;
    return false;
}

/* From one field's date to another's; 0 unless both are valid and in this order. */
static uint32_t seconds_between(struct span fields, const char *earlier, const char *later)
{
    int64_t from;
    int64_t to;
    if (!http_fields_parse_date(http_fields_get(fields, earlier), &from) ||
        !http_fields_parse_date(http_fields_get(fields, later), &to) || to < from)
        return 0;
    return (uint32_t)MIN(to - from, (int64_t)CACHE_SECONDS_MAX);
}

struct cache_policy cache_policy_of(unsigned status, struct span fields)
{
    struct directives given = no_directives;
    for (struct span rest = fields, list; http_fields_take_named(&rest, "Cache-Control", &list);)
        add_directives(&given, list);
    bool is_never_fresh = given.no_cache || given.no_store || given.is_private ||
                          http_fields_has_member(fields, "Vary", span_of("*"));
    struct cache_policy policy = {
        .stale_while_revalidate =
            given.stale_while_revalidate == CACHE_UNSET ? 0 : given.stale_while_revalidate,
        .stale_if_error = given.stale_if_error,
        .is_explicit = true,
        .is_private = given.is_private,
        .no_store = given.no_store,
        .must_revalidate = is_never_fresh || given.must_revalidate || given.s_maxage != CACHE_UNSET,
        .is_immutable = given.is_immutable,
        .is_storable =
            !given.no_store && !given.is_private &&
            (given.is_public || allows_heuristic(status) || given.max_age != CACHE_UNSET ||
             given.s_maxage != CACHE_UNSET || http_fields_get(fields, "Expires").at),
    };
    if (is_never_fresh) {
        policy.lifetime = 0;
    } else if (given.s_maxage != CACHE_UNSET || given.max_age != CACHE_UNSET) {
        policy.lifetime = given.s_maxage != CACHE_UNSET ? given.s_maxage : given.max_age;
    } else if (http_fields_get(fields, "Expires").at) {
        policy.lifetime = seconds_between(fields, "Date", "Expires");
    } else {
        policy.is_explicit = false;
        uint32_t unchanged = seconds_between(fields, "Last-Modified", "Date");
        if (given.is_public || allows_heuristic(status))
            policy.lifetime = MIN(unchanged / HEURISTIC_DIVISOR, HEURISTIC_MAX);
    }
    return policy;
}

/* RFC 9111, 4.2.3. Date and Age have whole seconds, so the clock is read likewise. */
double cache_policy_initial_age(struct span fields, double now, double delay)
{
    struct span list = http_fields_get(fields, "Age");
    struct span first;
    uint32_t age = 0;
    if (http_fields_take_member(&list, &first))
        parse_seconds(first, &age);
    int64_t date;
    bool has_date = http_fields_parse_date(http_fields_get(fields, "Date"), &date);
    return fmax(has_date ? floor(now) - (double)date : 0, age + floor(delay));
}

struct cache_request cache_policy_request(struct span cache_control, struct span pragma)
{
    struct directives given = no_directives;
    add_directives(&given, cache_control);
    return (struct cache_request){
        .max_age = given.max_age,
        .min_fresh = given.min_fresh,
        .max_stale = given.max_stale,
        .stale_if_error = given.stale_if_error,
        .no_cache = given.no_cache || (cache_control.length == 0 && contains(pragma, "no-cache")),
        .no_store = given.no_store,
        .only_if_cached = given.only_if_cached,
    };
}

/* RFC 9111, 5.2.1: a client that gives max-age or min-fresh wants nothing stale but by max-stale.
 */
static bool suits_request(const struct cache_policy *policy, const struct cache_request *request,
                          double age)
{
    double stale_for = age - policy->lifetime;
    bool limits_age = request->max_age != CACHE_UNSET;
    if (request->no_cache ||
        (limits_age && age >= request->max_age && !(policy->is_immutable && stale_for < 0)) ||
        (request->min_fresh != CACHE_UNSET && -stale_for < request->min_fresh))
        return false;
    return stale_for < 0 ||
           (request->max_stale == CACHE_UNSET ? !limits_age : stale_for <= request->max_stale);
}

enum cache_use cache_policy_use(const struct cache_policy *policy,
                                const struct cache_request *request, double age)
{
    double stale_for = age - policy->lifetime;
    if (!suits_request(policy, request, age))
        return CACHE_USE_VALIDATE;
    if (stale_for < 0)
        return CACHE_USE_FRESH;
    bool is_allowed =
        request->max_stale != CACHE_UNSET || stale_for < policy->stale_while_revalidate;
    return is_allowed && !policy->must_revalidate ? CACHE_USE_STALE : CACHE_USE_VALIDATE;
}

bool cache_policy_allows_on_error(const struct cache_policy *policy,
                                  const struct cache_request *request, double age)
{
    double stale_for = age - policy->lifetime;
    if (stale_for >= 0 && policy->must_revalidate)
        return false;
    if (request->stale_if_error != CACHE_UNSET)
        return stale_for <= request->stale_if_error;
    return suits_request(policy, request, age) &&
           (policy->stale_if_error == CACHE_UNSET || stale_for <= policy->stale_if_error);
}
