/* The DNS questions that rules ask themselves. Each answer is kept until the message ends, so
 * that every attempt at the rules sees the same one. */
#include "lookup/dns.h"

#include "base/domain.h"
#include "lookup/file.h"

enum { FEW_QUESTIONS = 8, MOST_IN_FLIGHT = 64 };

struct wanted {
    enum dns_type type;
    size_t length;
    char name[DOMAIN_MAX_LENGTH];
};

static const struct dns_answer *recall(const struct lookup_dns *dns, struct dns_question question)
{
    const uint64_t hash = hash_nocase(&dns->answers.key, question.name) + question.type;
    const struct dns_answer *answer = NULL;
    for (size_t tries = 0; (answer = hash_table_next(&dns->answers, hash, &tries));)
        if (dns_question_equal(answer->question, question))
            break;
    return answer;
}

/* Moves the view's answer to ours, if it has one. OUTCOME_FAILED has no cause yet. */
static enum outcome take(struct lookup_context *context, struct dns_question question,
                         const struct dns_answer **answer)
{
    struct lookup_dns *dns = &context->dns;
    *answer = recall(dns, question);
    if (*answer)
        return OUTCOME_DONE;
    TRY(dns_view_get(context->checker.view, question, answer));
    struct dns_answer *shared = (struct dns_answer *)*answer;
    const uint64_t hash = hash_table_hash(&dns->answers, question.name) + question.type;
    TRY(outcome_of(hash_table_add(&dns->answers, hash, shared)));
    dns->bytes += dns_answer_retain(shared)->size;
    return OUTCOME_DONE;
}

/* The name is one that DNS can carry. */
static bool want(struct lookup_dns *dns, struct dns_question question)
{
    struct wanted wanted = {question.type, question.name.length, ""};
    memcpy(wanted.name, question.name.data, wanted.length);
    buffer_add(&dns->wanted, (struct span){(const char *)&wanted, sizeof wanted});
    return !dns->wanted.failed;
}

void lookup_dns_abandon(struct lookup_context *context)
{
    spf_checker_abandon(&context->checker);
    buffer_free(&context->dns.wanted);
}

static const struct dns_answer *scout(struct lookup_context *context, struct dns_question question)
{
    bool is_hint = false;
    const struct dns_answer *answer = recall(&context->dns, question);
    return answer ? answer : dns_view_scout(context->checker.view, question, true, &is_hint);
}

enum outcome lookup_dns_get(struct lookup_context *context, struct dns_question question,
                            const struct dns_answer **answer)
{
    struct lookup_dns *dns = &context->dns;
    *answer = recall(dns, question);
    if (*answer)
        return OUTCOME_DONE;
    TRY(lookup_step(context));
    if (lookup_is_scouting(context))
        return (*answer = scout(context, question)) ? OUTCOME_DONE : OUTCOME_WAIT;
    lookup_dns_abandon(context);
    /* Half, so that one dead list does not take the time of the SPF check as well. */
    dns->timeout_ms = (context->spf.timeout_ms + 1) / 2;
    dns->asked_ahead = dns->next = 0;
    dns_view_begin(context->checker.view, dns->timeout_ms, MOST_IN_FLIGHT);
    const enum outcome outcome = take(context, question, answer);
    if (outcome == OUTCOME_WAIT && !dns->is_out_of_time && want(dns, question))
        return OUTCOME_WAIT;
    lookup_dns_abandon(context);
    if (outcome == OUTCOME_WAIT && dns->is_out_of_time)
        return lookup_out_of_time(context);
    return lookup_allocated(context, outcome == OUTCOME_DONE);
}

/* As many again as were asked so far, so that a list of any length needs few attempts. */
bool lookup_dns_ask_ahead(struct lookup_context *context, struct dns_question question)
{
    struct lookup_dns *dns = &context->dns;
    const struct dns_answer *answer = NULL;
    if (!domain_is_queryable(question.name))
        return true;
    if (lookup_is_scouting(context)) {
        (void)scout(context, question);
        return lookup_step(context) == OUTCOME_DONE;
    }
    if (++dns->asked_ahead < MOST_IN_FLIGHT && take(context, question, &answer) == OUTCOME_FAILED)
        return false;
    return (answer || want(dns, question)) &&
           (dns->asked_ahead + 1 < MOST_IN_FLIGHT || dns->asked_ahead < dns->answers.count);
}

bool lookup_dns_has_asked_many(const struct lookup_context *context)
{
    return context->dns.answers.count >= FEW_QUESTIONS;
}

/* Takes the answers that have come for the next questions, and asks for the others. The outcome is
 * that of the first. */
static enum outcome take_wanted(struct lookup_context *context, bool *timed_out)
{
    struct lookup_dns *dns = &context->dns;
    const size_t start = dns->next;
    enum outcome first = OUTCOME_DONE;
    dns_view_begin(context->checker.view, dns->timeout_ms, MOST_IN_FLIGHT);
    for (size_t at = start, count = 0; at < dns->wanted.length && count < MOST_IN_FLIGHT;
         at += sizeof(struct wanted), count++) {
        const struct dns_answer *answer = NULL;
        struct wanted wanted;
        memcpy(&wanted, dns->wanted.data + at, sizeof wanted);
        const enum outcome outcome = take(
            context, (struct dns_question){{wanted.name, wanted.length}, wanted.type}, &answer);
        first = at == start ? outcome : first;
        if (outcome == OUTCOME_DONE && at == dns->next) {
            dns->next += sizeof wanted;
            *timed_out |= answer->status == DNS_DEADLINE;
        }
    }
    return first;
}

/* Usually the rules go on as soon as their own question is answered, and ask again for what has not
 * come. A batch that is too large to send at once is seen through first, unless time runs out. */
enum outcome lookup_dns_collect(struct lookup_context *context)
{
    struct lookup_dns *dns = &context->dns;
    const bool is_large = dns->wanted.length > MOST_IN_FLIGHT * sizeof(struct wanted);
    enum outcome outcome = OUTCOME_DONE;
    if (dns->wanted.length == 0)
        return outcome;
    for (bool ends = false; !ends;) {
        outcome = take_wanted(context, &ends);
        if (outcome == OUTCOME_WAIT)
            return outcome;
        dns->is_out_of_time =
            outcome == OUTCOME_FAILED && dns_view_is_out_of_time(context->checker.view);
        spf_checker_abandon(&context->checker);
        ends |= outcome == OUTCOME_FAILED || !is_large || dns->next == dns->wanted.length;
    }
    lookup_dns_abandon(context);
    return lookup_allocated(context, outcome == OUTCOME_DONE || dns->is_out_of_time);
}

void lookup_dns_forget(struct lookup_dns *dns)
{
    for (size_t i = 0; i < dns->answers.capacity; i++)
        if (dns->answers.slots[i].item)
            dns_answer_release(dns->answers.slots[i].item);
    hash_table_free(&dns->answers);
    buffer_free(&dns->wanted);
    dns->bytes = 0;
}

enum outcome lookup_dns_fail(struct lookup_context *context, const struct dns_answer *answer)
{
    context->dns_failed = true;
    return LOOKUP_FAIL(context, "the DNS lookup of %s for %.*s %s",
                       dns_type_name(answer->question.type), SPAN_ARGS(answer->question.name),
                       answer->status == DNS_DEADLINE ? "timed out" : "failed");
}

static void add_reversed(struct buffer *out, const struct ip_address *address)
{
    unsigned char bytes[16];
    ip_to_bytes(address, bytes);
    for (size_t i = ip_bits(address) / 8; i--;) {
        if (address->family == IP_V4)
            buffer_printf(out, "%u.", bytes[i]);
        else
            buffer_printf(out, "%x.%x.", bytes[i] & 0xfU, (unsigned)bytes[i] >> 4);
    }
}

/* A name without A-labels stays as it is, and does not exist. */
static void add_name(struct buffer *out, struct span name)
{
    if (!domain_normalize(out, name))
        buffer_add(out, name);
}

enum outcome lookup_dns_name(struct lookup_context *context, struct span key, struct span zone,
                             struct span *name)
{
    struct ip_address address;
    if (zone.length && ip_parse_client(key, &address)) {
        add_reversed(&context->scratch, &address);
    } else {
        add_name(&context->scratch, key);
        buffer_add_text(&context->scratch, zone.length ? "." : "");
    }
    add_name(&context->scratch, zone);
    return lookup_keep_scratch(context, name);
}

enum outcome lookup_dns_reverse_name(struct lookup_context *context,
                                     const struct ip_address *address, struct span *name)
{
    add_reversed(&context->scratch, address);
    buffer_add_text(&context->scratch, address->family == IP_V4 ? "in-addr.arpa" : "ip6.arpa");
    return lookup_keep_scratch(context, name);
}

struct dns_question host_question(struct span name, const struct ip_address *address)
{
    return (struct dns_question){name, address->family == IP_V4 ? DNS_A : DNS_AAAA};
}

static bool holds_address(const struct dns_answer *answer, const struct ip_address *address)
{
    for (size_t i = 0; i < answer->count; i++)
        if (ip_equal(&answer->records[i].address, address))
            return true;
    return false;
}

enum outcome host_compare(struct lookup_context *context, struct span name,
                          const struct ip_address *address, struct host_comparison *comparison)
{
    struct dns_question question = host_question(name, address);
    const struct dns_answer *answer = NULL;
    TRY(lookup_dns_get(context, question, &answer));
    *comparison = (struct host_comparison){.has_address = holds_address(answer, address)};
    if (answer->status == DNS_NO_DATA) {
        question.type = question.type == DNS_A ? DNS_AAAA : DNS_A;
        TRY(lookup_dns_get(context, question, &answer));
    }
    comparison->is_unknown = dns_answer_is_void(answer);
    comparison->failure = dns_answer_is_error(answer) ? answer : NULL;
    return OUTCOME_DONE;
}

static enum outcome confirm(struct lookup_context *context, struct span name,
                            const struct ip_address *address, struct host_names *names)
{
    const struct dns_answer *answer = NULL;
    TRY(lookup_dns_get(context, host_question(name, address), &answer));
    if (dns_answer_is_error(answer))
        names->failure = answer;
    if (!holds_address(answer, address))
        return OUTCOME_DONE;
    return lookup_allocated(
        context, key_make(&context->arena, name, KEY_LOWER_CASE, &names->names[names->count++]));
}

enum outcome host_find_names(struct lookup_context *context, const struct ip_address *address,
                             struct host_names *names)
{
    struct dns_question question = {.type = DNS_PTR};
    const struct dns_answer *pointers = NULL;
    names->count = 0;
    names->failure = NULL;
    if (address->family == IP_NONE)
        return OUTCOME_DONE;
    TRY(lookup_dns_reverse_name(context, address, &question.name));
    TRY(lookup_dns_get(context, question, &pointers));
    names->failure = dns_answer_is_error(pointers) ? pointers : NULL;
    const size_t count = pointers->count < SPF_MAX_HOSTS ? pointers->count : SPF_MAX_HOSTS;
    for (size_t i = 0; i < count; i++) {
        const enum outcome outcome = confirm(context, pointers->records[i].text, address, names);
        while (outcome == OUTCOME_WAIT && ++i < count)
            lookup_dns_ask_ahead(context, host_question(pointers->records[i].text, address));
        TRY(outcome);
    }
    return OUTCOME_DONE;
}
