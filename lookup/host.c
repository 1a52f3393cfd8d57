#include "lookup/host.h"

#include "lookup/dns.h"
#include "lookup/key.h"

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
