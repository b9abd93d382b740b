#include "wire/uplink.h"

#include "wire/head.h"

static const char *const result_names[RESULT_COUNT] = {
    [RESULT_OK] = "ok",
    [RESULT_CURRENT] = "current",
    [RESULT_WAIT] = "wait",
    [RESULT_NOT_FOUND] = "not-found",
    [RESULT_BAD_REQUEST] = "bad-request",
    [RESULT_TOO_LONG] = "too-long",
    [RESULT_UNAVAILABLE] = "unavailable",
    [RESULT_BUSY] = "busy",
    [RESULT_RATE_LIMITED] = "rate-limited",
    [RESULT_NO_ZONE] = "no-zone",
    [RESULT_NEEDS_PADDING] = "pad",
    [RESULT_TOO_LARGE] = "too-large",
    [RESULT_ABANDONED] = "abandoned",
    [RESULT_NO_SITE] = "no-site",
    [RESULT_PRIVATE] = "private",
};

const char *uplink_result_name(enum result result)
{
    return result_names[result == RESULT_WITHDRAWN ? RESULT_UNAVAILABLE : result];
}

static bool parse_u32(struct span text, uint32_t limit, uint32_t *number)
{
    uint64_t wide;
    if (!span_number(text, limit, &wide))
        return false;
    *number = (uint32_t)wide;
    return true;
}

static bool take_range(struct span *list, uint64_t limit, uint64_t *first, uint64_t *last)
{
    struct span rest = *list;
    struct span range = span_take(&rest, ',');
    size_t length = range.length;
    struct span start = span_take(&range, '-');
    if (!span_number(start, limit, first))
        return false;
    *last = *first;
    if (start.length < length && (!span_number(range, limit, last) || *last < *first))
        return false;
    *list = rest;
    return true;
}

bool uplink_take_range(struct span *need, uint32_t *first, uint32_t *last)
{
    uint64_t wide_first;
    uint64_t wide_last;
    if (!take_range(need, UINT32_MAX, &wide_first, &wide_last))
        return false;
    *first = (uint32_t)wide_first;
    *last = (uint32_t)wide_last;
    return true;
}

bool uplink_take_byte_range(struct span *bytes, uint64_t *first, uint64_t *last)
{
    return take_range(bytes, INT64_MAX, first, last);
}

/* Ranges must ascend, which bounds the work for a line by the size of the page. */
static bool parse_list(struct span value, uint64_t limit, struct span *list)
{
    uint64_t lowest = 0;
    uint64_t first;
    uint64_t last;
    *list = value;
    do {
        if (!take_range(&value, limit, &first, &last) || first < lowest)
            return false;
        lowest = last + 1;
    } while (value.length > 0);
    return true;
}

static bool parse_want(struct span value, enum want *want)
{
    static const char *const names[] = {
        [WANT_HEAD] = "head", [WANT_PART] = "part", [WANT_UPDATE] = "update"};
    for (*want = WANT_UPDATE; *want != WANT_WHOLE; (*want)--)
        if (span_is(value, names[*want]))
            return true;
    return false;
}

/* An id comes back in the answer, so it holds nothing that a terminal would act on. */
static bool parse_token(struct span value, struct span *token)
{
    for (size_t i = 0; i < value.length; i++)
        if (value.at[i] <= ' ' || value.at[i] > '~')
            return false;
    if (value.length == 0 || value.length > UPLINK_TOKEN_MAX)
        return false;
    *token = value;
    return true;
}

static bool parse_field(struct span field, struct request *request)
{
    struct span key = span_take(&field, '=');
    if (span_is(key, "id"))
        return parse_token(field, &request->id);
    if (span_is(key, "client"))
        return parse_token(field, &request->client);
    if (span_is(key, "zone"))
        return parse_token(field, &request->zone);
    if (span_is(key, "count"))
        return parse_u32(field, UPLINK_COUNT_MAX, &request->count) && request->count > 0;
    if (span_is(key, "need"))
        return parse_list(field, UINT32_MAX, &request->need);
    if (span_is(key, "hashes"))
        return parse_list(field, UINT32_MAX, &request->hashes);
    if (span_is(key, "sums"))
        return parse_list(field, UINT32_MAX, &request->sums);
    if (span_is(key, "bytes"))
        return parse_list(field, INT64_MAX, &request->bytes);
    if (span_is(key, "v"))
        return parse_u32(field, UINT32_MAX, &request->version);
    if (span_is(key, "want"))
        return parse_want(field, &request->want);
    if (span_is(key, "room"))
        return span_number(field, UINT64_MAX, &request->room);
    if (span_is(key, "rtt"))
        return parse_u32(field, UINT32_MAX, &request->round_trip);
    if (span_is(key, "max-age"))
        return parse_u32(field, CACHE_UNSET, &request->max_age);
    if (span_is(key, "waited"))
        return parse_u32(field, UINT32_MAX, &request->waited);
    /* Every client takes the plain form, so an unknown one is no fault. */
    if (span_is(key, "form"))
        request->form = span_is(field, "zstd") ? FORM_ZSTD : FORM_PLAIN;
    else if (span_is(key, "fresh"))
        request->wants_fresh = span_is(field, "1");
    else if (span_is(key, "heard"))
        request->heard = span_is(field, "1");
    return claim_parse_field(&request->claim, key, field);
}

static enum verb parse_verb(struct span word)
{
    if (span_is(word, "GET"))
        return VERB_GET;
    if (span_is(word, "INFO"))
        return VERB_INFO;
    if (span_is(word, "KEEP"))
        return VERB_KEEP;
    if (span_is(word, "CANCEL"))
        return VERB_CANCEL;
    if (span_is(word, "URL"))
        return VERB_URL;
    if (span_is(word, "USED"))
        return VERB_USED;
    return word.length == 0 ? VERB_NONE : VERB_UNKNOWN;
}

static enum result check_key(struct span key)
{
    if (key.length > URL_MAX)
        return RESULT_TOO_LONG;
    return span_is(key, HEAD_SITES_KEY) || url_is_key(key) ? RESULT_OK : RESULT_BAD_REQUEST;
}

enum result uplink_parse_request(struct span line, struct request *request)
{
    static const enum result by_name_status[] = {
        [NAME_OK] = RESULT_OK,
        [NAME_MALFORMED] = RESULT_BAD_REQUEST,
        [NAME_HIDDEN] = RESULT_NOT_FOUND,
        [NAME_TOO_LONG] = RESULT_TOO_LONG,
    };
    while (line.length > 0 && span_is_padding(line.at[line.length - 1]))
        line.length--;
    bool too_long = line.length > UPLINK_LINE_MAX;
    request->id = request->client = request->need = request->zone = (struct span){0};
    request->bytes = request->hashes = request->sums = (struct span){0};
    request->claim = (struct claim){0};
    request->count = request->version = 1;
    request->want = WANT_WHOLE;
    request->form = FORM_PLAIN;
    request->room = UINT64_MAX;
    request->round_trip = 0;
    request->heard = false;
    request->max_age = CACHE_UNSET;
    request->waited = 0;
    request->wants_fresh = false;
    request->verb = parse_verb(span_take_word(&line));
    bool has_key = request->verb == VERB_URL || request->verb == VERB_USED;
    request->key = has_key ? span_take_word(&line) : (struct span){0};

    struct span path = {0};
    bool well_formed = request->verb != VERB_UNKNOWN;
    for (struct span word; (word = span_take_word(&line)).length > 0;) {
        if (!path.at && word.at[0] == '/')
            path = word;
        else if (!parse_field(word, request))
            well_formed = false;
    }
    if (too_long)
        return RESULT_TOO_LONG;
    bool is_about_interest = request->verb == VERB_KEEP || request->verb == VERB_CANCEL;
    bool names_page = request->verb == VERB_GET || is_about_interest;
    if (!well_formed || (names_page && !path.at) || (is_about_interest && !request->client.at))
        return RESULT_BAD_REQUEST;
    if (!names_page)
        return has_key ? check_key(request->key) : RESULT_OK;
    bool knows_web = request->version >= UPLINK_VERSION;
    return by_name_status[(knows_web ? name_decode_any : name_decode)(path.at, path.length,
                                                                      request->name)];
}

static enum result parse_reason(struct span word)
{
    for (enum result each = RESULT_NOT_FOUND; each < RESULT_COUNT; each++)
        if (span_is(word, result_names[each]))
            return each;
    return RESULT_UNAVAILABLE;
}

bool uplink_parse_answer(struct span line, struct answer *answer)
{
    *answer = (struct answer){0};
    if (!span_number(span_take_word(&line), UINT64_MAX, &answer->id))
        return false;
    struct span status = span_take_word(&line);
    if (span_is(status, "ERR"))
        answer->result = parse_reason(span_take_word(&line));
    else if (span_is(status, "CURRENT"))
        answer->result = RESULT_CURRENT;
    else if (span_is(status, "WAIT"))
        answer->result = RESULT_WAIT;
    else if (!span_is(status, "OK"))
        return false;

    bool well_formed = true;
    for (struct span field; well_formed && (field = span_take_word(&line)).length > 0;) {
        struct span key = span_take(&field, '=');
        if (span_is(key, "toi"))
            well_formed = parse_u32(field, UINT32_MAX, &answer->toi);
        else if (span_is(key, "tsi"))
            well_formed = parse_u32(field, UINT32_MAX, &answer->tsi);
        else if (span_is(key, "size"))
            well_formed = span_number(field, UINT64_MAX, &answer->size);
        else if (span_is(key, "v"))
            well_formed = parse_u32(field, UINT32_MAX, &answer->version);
        else if (span_is(key, "lease"))
            well_formed = parse_u32(field, UINT32_MAX, &answer->lease);
        else if (span_is(key, "done"))
            well_formed = span_number(field, UINT64_MAX, &answer->done);
        else if (span_is(key, "rate"))
            well_formed = span_number(field, UINT64_MAX, &answer->rate);
        else if (span_is(key, "head"))
            well_formed = span_number(field, UINT64_MAX, &answer->head);
        else if (span_is(key, "channels"))
            answer->channels = field;
        else if (span_is(key, "source"))
            answer->source = field;
    }
    return well_formed;
}
