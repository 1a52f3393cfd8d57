/* Reads the value of a dnslists condition, and asks those DNS block and allow lists (RFC 5782). */
#include "lookup/dns.h"

#include "base/domain.h"
#include "base/error.h"
#include "lookup/marked.h"

enum on_failure { EXCLUDE, INCLUDE, DEFER };

static const char *const failure_words[] = {
    [EXCLUDE] = "+exclude_unknown", [INCLUDE] = "+include_unknown", [DEFER] = "+defer_unknown"};

/* [DETAIL,]ZONE[[!][=](=|&)ADDRESS,...][/KEYS] */
struct item {
    struct marked zone;
    struct marked detail; /* a second list, which must agree and has the text; or `zone` */
    struct span wanted;   /* addresses or masks, with commas; empty for any */
    bool negated;
    bool needs_all;
    bool by_mask;
    bool has_keys;
    struct marked keys;
    enum on_failure on_failure;
};

/* One key in one list: what the condition asks of DNS, in order. */
struct query {
    struct query *next;
    const struct item *item;
    struct marked key;
    struct dns_question question;
};

/* ---- Reading ---- */

static bool read_switch(struct marked text, enum on_failure *on_failure, struct error *error)
{
    struct nearest nearest = {.word = text.bytes};
    if (marked_has_foreign(text))
        return error_set(error, "text from the sender cannot be an option of dnslists");
    for (*on_failure = EXCLUDE; *on_failure <= DEFER; ++*on_failure) {
        if (span_equal_nocase(text.bytes, span_of(failure_words[*on_failure])))
            return true;
        nearest_offer(&nearest, failure_words[*on_failure]);
    }
    return nearest_error(&nearest, "option of dnslists", error);
}

static bool read_test(struct marked text, struct item *item, struct error *error)
{
    struct ip_address address;
    if (marked_has_foreign(text))
        return error_set(error, "text from the sender cannot be an address test of dnslists");
    struct span rest = text.bytes;
    item->negated = span_consume(&rest, SPAN("!"));
    item->needs_all = span_starts_with(rest, SPAN("==")) || span_starts_with(rest, SPAN("=&"));
    rest = span_drop(rest, item->needs_all);
    item->by_mask = span_consume(&rest, SPAN("&"));
    bool valid = item->by_mask || span_consume(&rest, SPAN("="));
    item->wanted = rest;
    do
        valid &= ip_parse(span_trim(span_split(&rest, ',')), &address) && address.family == IP_V4;
    while (rest.length);
    return valid || error_set(error, "\"%.*s\" is not a test such as =127.0.0.2 or &0.0.0.2",
                              EXCERPT(text.bytes));
}

static bool check_zone(struct marked zone, struct error *error)
{
    const struct span name = domain_without_final_dot(zone.bytes);
    return marked_has_foreign(zone) || !span_is_ascii(name) ||
           (span_is_word(name, "-._") && domain_is_queryable(name)) ||
           error_set(error, "\"%.*s\" is not the domain of a DNS list", EXCERPT(zone.bytes));
}

static bool read_item(struct marked text, struct item *item, struct error *error)
{
    const size_t slash = marked_find(text, '/');
    item->has_keys = slash < text.bytes.length;
    item->keys = marked_drop(text, slash + 1);
    text = marked_take(text, slash);
    size_t test = 0;
    while (test < text.bytes.length && !ascii_is_one_of(marked_syntax(text, test), "!=&"))
        test++;
    const struct marked zones = marked_take(text, test);
    const size_t comma = marked_find(zones, ',');
    item->detail = marked_trim_own(marked_take(zones, comma));
    item->zone = comma < test ? marked_trim_own(marked_drop(zones, comma + 1)) : item->detail;
    return check_zone(item->zone, error) && check_zone(item->detail, error) &&
           (test == text.bytes.length || read_test(marked_drop(text, test), item, error));
}

bool dnslist_check(struct marked known_text, struct error *error)
{
    struct arena scratch = {0};
    struct splitter splitter = split_begin(known_text, &scratch);
    struct item item = {0};
    bool valid = true;
    for (struct marked text; valid && split_next(&splitter, &text);)
        if (text.bytes.length && !split_is_unknown(marked_take(text, marked_find(text, '/'))))
            valid = marked_syntax(text, 0) == '+' ? read_switch(text, &item.on_failure, error)
                                                  : read_item(text, &item, error);
    arena_free(&scratch);
    return valid && (!splitter.failed || error_no_memory(error));
}

static enum outcome add_query(struct lookup_context *context, const struct item *item,
                              struct marked key, struct query ***link)
{
    if (key.bytes.length == 0)
        return OUTCOME_DONE;
    struct query *query = arena_alloc(&context->arena, sizeof *query);
    TRY(lookup_allocated(context, query != NULL));
    *query = (struct query){.item = item, .key = key, .question.type = DNS_A};
    **link = query;
    *link = &query->next;
    return lookup_dns_name(context, key.bytes, item->zone.bytes, &query->question.name);
}

static enum outcome list_queries(struct lookup_context *context, struct marked text,
                                 struct span client, struct query **link)
{
    struct splitter items = split_begin(text, &context->arena);
    enum on_failure on_failure = EXCLUDE;
    while (split_next(&items, &text)) {
        if (marked_syntax(text, 0) == '+')
            TRY(outcome_of(read_switch(text, &on_failure, &context->error)));
        if (marked_syntax(text, 0) == '+' || text.bytes.length == 0)
            continue;
        struct item *item = arena_alloc(&context->arena, sizeof *item);
        TRY(lookup_allocated(context, item != NULL));
        item->on_failure = on_failure;
        TRY(outcome_of(read_item(text, item, &context->error)));
        if (!item->has_keys)
            TRY(add_query(context, item, marked_own(client), &link));
        struct splitter keys = split_begin(item->keys, &context->arena);
        while (split_next(&keys, &text))
            TRY(add_query(context, item, text, &link));
        items.failed |= keys.failed;
    }
    return lookup_allocated(context, !items.failed);
}

/* ---- Asking ---- */

/* A list whose domain has lapsed may answer every question, with some web server's address. */
static bool is_list_code(const struct ip_address *address)
{
    return address->high >> 56 == 127;
}

/* Spamhaus answers in 127.255.255.0/24 when it refuses a question. */
static bool has_error_bits(const struct ip_address *address)
{
    return (address->high >> 40 & 0xffff) == 0xffff;
}

/*
 * Whether the item's test names the address. With `as_error`, only those of the test's addresses
 * and masks that single out error codes are tried.
 */
static bool is_named(const struct item *item, const struct ip_address *address, bool as_error)
{
    struct ip_address wanted;
    for (struct span rest = item->wanted; ip_parse(span_trim(span_split(&rest, ',')), &wanted);)
        if ((!as_error || has_error_bits(&wanted)) &&
            (item->by_mask ? is_list_code(address) && (address->high & wanted.high) == wanted.high
                           : ip_equal(address, &wanted)))
            return true;
    return false;
}

static bool is_wanted(const struct item *item, const struct ip_address *address)
{
    return item->wanted.length ? is_named(item, address, false) : is_list_code(address);
}

static bool has_failed(const struct item *item, const struct dns_answer *answer)
{
    for (size_t i = 0; i < answer->count; i++) {
        const struct ip_address *address = &answer->records[i].address;
        if (is_list_code(address) && has_error_bits(address) && !is_named(item, address, true))
            return true;
    }
    return dns_answer_is_error(answer);
}

static bool passes_test(const struct item *item, const struct dns_answer *answer)
{
    size_t fitting = 0;
    for (size_t i = 0; i < answer->count; i++)
        fitting += is_wanted(item, &answer->records[i].address);
    return answer->count &&
           item->negated != (item->needs_all ? fitting == answer->count : fitting > 0);
}

enum listing { NOT_LISTED, LISTED, LOOKUP_FAILED };

static enum listing judge(const struct item *item, const struct dns_answer *answer)
{
    if (has_failed(item, answer))
        return LOOKUP_FAILED;
    return passes_test(item, answer) ? LISTED : NOT_LISTED;
}

/* Looks up one key. `answer` is from the detail list if that was asked, else from the zone. */
static enum outcome ask(struct lookup_context *context, const struct query *query,
                        const struct dns_answer **answer, enum listing *listing)
{
    const struct item *item = query->item;
    struct dns_question question = query->question;
    TRY(lookup_dns_get(context, question, answer));
    *listing = judge(item, *answer);
    if (*listing != LISTED || span_equal(item->detail.bytes, item->zone.bytes))
        return OUTCOME_DONE;
    TRY(lookup_dns_name(context, query->key.bytes, item->detail.bytes, &question.name));
    TRY(lookup_dns_get(context, question, answer));
    *listing = judge(&(struct item){0}, *answer);
    return OUTCOME_DONE;
}

static enum outcome fail(struct lookup_context *context, const struct dns_answer *answer)
{
    if (dns_answer_is_error(answer))
        return lookup_dns_fail(context, answer);
    context->dns_failed = true;
    return LOOKUP_FAIL(context, "a DNS list gave an error code for %.*s",
                       SPAN_ARGS(answer->question.name));
}

/* Fills in `match`. `answer` is NULL for a failed lookup that counts as a match. */
static enum outcome describe(struct lookup_context *context, const struct query *query,
                             const struct dns_answer *answer, struct dnslist_match *match)
{
    match->found = true;
    match->domain = query->item->detail;
    match->key = query->key;
    match->name = answer ? answer->question.name : SPAN("");
    for (size_t i = 0; answer && i < answer->count; i++) {
        buffer_add_text(&context->scratch, i ? ", " : "");
        ip_write(&context->scratch, &answer->records[i].address);
    }
    return lookup_keep_scratch(context, &match->addresses);
}

enum outcome dnslist_match(struct lookup_context *context, struct marked text, struct span client,
                           struct dnslist_match *match)
{
    struct query *query = NULL;
    const struct dns_answer *deferring = NULL;
    *match = (struct dnslist_match){0};
    TRY(list_queries(context, text, client, &query));
    for (; query; query = query->next) {
        const struct dns_answer *answer = NULL;
        enum listing listing = NOT_LISTED;
        TRY(ask(context, query, &answer, &listing));
        const bool failed = listing == LOOKUP_FAILED;
        if (failed)
            *(query->item->on_failure == DEFER ? &deferring : &match->failure) = answer;
        if (listing == LISTED || (failed && query->item->on_failure == INCLUDE))
            return describe(context, query, failed ? NULL : answer, match);
        /* Defer only after a list's last key, since another of its keys may still be listed. */
        if (deferring && (!query->next || query->next->item != query->item))
            return fail(context, deferring);
    }
    return OUTCOME_DONE;
}
