/* The dnsdb lookup, which asks DNS: ${lookup dnsdb{[>SEPARATOR] [OPTION,]... [TYPE=]NAMES}}. */
#include "base/error.h"
#include "lookup/dns.h"
#include "lookup/exim_words.h"
#include "lookup/limits.h"
#include "lookup/marked.h"
#include "lookup/search.h"

enum on_failure { DEFER_IF_NOTHING_FOUND, DEFER_ALWAYS, DEFER_NEVER };

static const struct record_type {
    const char *name;
    enum dns_type types[2]; /* the second is optional */
    bool has_preference;
} record_types[] = {
    {.name = "txt", .types = {DNS_TXT}},
    {.name = "a", .types = {DNS_A}},
    {.name = "aaaa", .types = {DNS_AAAA}},
    {.name = "a+", .types = {DNS_AAAA, DNS_A}},
    {.name = "mx", .types = {DNS_MX}, .has_preference = true},
    {.name = "mxh", .types = {DNS_MX}},
    {.name = "ptr", .types = {DNS_PTR}},
};

struct request {
    char between_records;
    char between_fields; /* NUL if it is not given */
    enum on_failure on_failure;
    const struct record_type *type;
    struct marked names;
};

/* What the lookup asks of DNS, in order. */
struct query {
    struct query *next;
    struct dns_question question;
};

/* ---- Reading ---- */

static void read_separators(struct marked *text, struct request *request)
{
    if (marked_syntax(*text, 0) != '>' || !marked_syntax(*text, 1))
        return;
    request->between_records = marked_syntax(*text, 1);
    *text = marked_drop(*text, 2);
    if (marked_consume(text, SPAN(","))) {
        request->between_fields = marked_syntax(*text, 0);
        *text = marked_drop(*text, 1);
    } else {
        marked_consume(text,
                       SPAN(";")); /* ";" asks to join a record's strings, which is always done. */
    }
}

static bool read_option(struct span word, struct request *request, struct error *error)
{
    static const char *const words[] = {[DEFER_IF_NOTHING_FOUND] = "defer_lax",
                                        [DEFER_ALWAYS] = "defer_strict",
                                        [DEFER_NEVER] = "defer_never"};
    struct nearest nearest = {.word = word};
    /* These two are accepted and ignored, since neither changes an answer. */
    if (span_equal_nocase(word, SPAN("dnssec_lax")) ||
        span_equal_nocase(word, SPAN("dnssec_never")))
        return true;
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        request->on_failure = (enum on_failure)i;
        if (span_equal_nocase(word, span_of(words[i])))
            return true;
        nearest_offer(&nearest, words[i]);
    }
    return exim_or_nearest(EXIM_DNSDB_WORD, &nearest, "dnsdb option", error);
}

static bool read_type(struct span word, struct request *request, struct error *error)
{
    struct nearest nearest = {.word = word};
    for (size_t i = 0; i < COUNT_OF(record_types); i++) {
        request->type = &record_types[i];
        if (span_equal_nocase(word, span_of(record_types[i].name)))
            return true;
        nearest_offer(&nearest, record_types[i].name);
    }
    return exim_or_nearest(EXIM_DNSDB_WORD, &nearest, "dnsdb type", error);
}

/* Takes a word of the rule's own, if `end` follows it. */
static bool take_word(struct marked *text, char end, struct span *word)
{
    const size_t length = marked_find(*text, end);
    const struct marked head = marked_take(*text, length);
    *word = span_trim(head.bytes);
    if (length == text->bytes.length || marked_has_foreign(head) || !span_is_word(*word, "_+"))
        return false;
    *text = marked_drop(*text, length + 1);
    return true;
}

static bool read_request(struct marked text, struct request *request, struct error *error)
{
    struct span word;
    *request = (struct request){.between_records = '\n', .type = record_types};
    text = marked_trim_own(text);
    read_separators(&text, request);
    while (take_word(&text, ',', &word))
        if (!read_option(word, request, error))
            return false;
    if (take_word(&text, '=', &word) && !read_type(word, request, error))
        return false;
    request->names = marked_trim_own(text);
    if (marked_find(text, '=') < text.bytes.length && !split_is_unknown(text))
        return error_set(error, "\"%.*s\" is not TYPE=NAME, with a type that the rule gives",
                         EXCERPT(text.bytes));
    if (request->between_fields && request->type == record_types && !split_is_unknown(text))
        return exim_refuse("separator", SPAN("between the strings of a TXT record"), error);
    return true;
}

bool search_check_dnsdb(const struct lookup_setup *setup, struct marked known_text,
                        struct error *error)
{
    (void)setup;
    struct request request;
    return read_request(known_text, &request, error);
}

static enum outcome add_queries(struct lookup_context *context, const struct record_type *type,
                                struct span given, struct query ***link)
{
    struct ip_address address;
    struct span name;
    TRY(type->types[0] == DNS_PTR && ip_parse_client(given, &address)
            ? lookup_dns_reverse_name(context, &address, &name)
            : lookup_dns_name(context, given, SPAN(""), &name));
    for (size_t i = 0; i < COUNT_OF(type->types) && type->types[i]; i++) {
        struct query *query = arena_alloc(&context->arena, sizeof *query);
        TRY(lookup_allocated(context, query != NULL));
        query->question = (struct dns_question){name, type->types[i]};
        **link = query;
        *link = &query->next;
    }
    return OUTCOME_DONE;
}

static enum outcome list_queries(struct lookup_context *context, const struct request *request,
                                 struct query **link)
{
    struct ip_address address;
    /* The colons of a single IPv6 address do not make it a list. */
    if (ip_parse_client(request->names.bytes, &address))
        return add_queries(context, request->type, request->names.bytes, &link);
    struct splitter splitter = split_begin(request->names, &context->arena);
    for (struct marked name; split_next(&splitter, &name);)
        TRY(add_queries(context, request->type, name.bytes, &link));
    return lookup_allocated(context, !splitter.failed);
}

/* ---- Asking ---- */

static void add_records(struct marked_buffer *out, const struct request *request,
                        const struct dns_answer *answer)
{
    const bool is_address = answer->question.type == DNS_A || answer->question.type == DNS_AAAA;
    struct buffer text = {0};
    for (size_t i = 0; i < answer->count; i++) {
        const union dns_record *record = &answer->records[i];
        buffer_truncate(&text, 0);
        if (out->bytes.length)
            marked_add(out, marked_own((struct span){&request->between_records, 1}));
        if (is_address)
            ip_write(&text, &record->address);
        else if (request->type->has_preference)
            buffer_add_number(&text, record->preference);
        marked_add(out, marked_foreign(buffer_span(&text)));
        if (request->type->has_preference)
            marked_add(out, marked_own(request->between_fields
                                           ? (struct span){&request->between_fields, 1}
                                           : SPAN(" ")));
        if (!is_address)
            marked_add(out, marked_foreign(record->text));
    }
    out->bytes.failed |= text.failed;
    buffer_free(&text);
}

static enum outcome collect(struct lookup_context *context, const struct request *request,
                            const struct query *query, struct marked_buffer *out)
{
    const struct dns_answer *failure = NULL;
    for (; query; query = query->next) {
        const struct dns_answer *answer = NULL;
        TRY(lookup_dns_get(context, query->question, &answer));
        if (dns_answer_is_error(answer) && request->on_failure != DEFER_NEVER)
            failure = answer;
        add_records(out, request, answer);
        if (out->bytes.length > LIMIT_VALUE_BYTES)
            return LOOKUP_FAIL(context, "dnsdb found more than %d bytes", LIMIT_VALUE_BYTES);
    }
    if (failure && (request->on_failure == DEFER_ALWAYS || out->bytes.length == 0))
        return lookup_dns_fail(context, failure);
    return OUTCOME_DONE;
}

enum outcome search_dnsdb(struct lookup_context *context, struct span key, struct marked source,
                          struct lookup_answer *answer)
{
    (void)key;
    struct request request;
    struct query *queries = NULL;
    struct marked_buffer found = {0};
    TRY(outcome_of(read_request(source, &request, &context->error)));
    TRY(list_queries(context, &request, &queries));
    enum outcome outcome = collect(context, &request, queries, &found);
    *answer = (struct lookup_answer){.found = found.bytes.length > 0};
    if (outcome == OUTCOME_DONE)
        outcome =
            lookup_allocated(context, marked_finish(&found, 0, &context->arena, &answer->value));
    marked_free(&found);
    return outcome;
}
