/* Which name is asked for a record, and which text is the record (RFC 7208 sections 4.3 to 4.5).
 * The evaluator and the tools share these, so they cannot disagree. */
#ifndef SPFACL_SPF_SELECTION_H
#define SPFACL_SPF_SELECTION_H

#include "base/domain.h"
#include "dns/answer.h"
#include "spf/record.h"

/* As some clients give for a HELO name. No top-level domain is a number. */
static inline bool spf_is_bare_address(struct span domain)
{
    size_t end = domain.length;
    while (end && ascii_is_digit(domain.data[end - 1]))
        end--;
    return end && end < domain.length && domain.data[end - 1] == '.';
}

/* A single label and an address, bare or in brackets, have no record. */
static inline bool spf_can_publish(struct span domain)
{
    return span_find(domain, '.') < domain.length && domain.data[0] != '[' &&
           !spf_is_bare_address(domain);
}

/* Section 7.3: a name that is too long loses labels on the left. */
static inline struct span spf_shorten_name(struct span name)
{
    name = domain_without_final_dot(name);
    if (name.length > DOMAIN_MAX_LENGTH) {
        name = span_drop(name, name.length - DOMAIN_MAX_LENGTH - 1);
        span_split(&name, '.');
    }
    return name;
}

/* Counts the texts that are records for the scope. If there is any, `selected` is the first. */
static inline size_t spf_select_record(const struct dns_answer *texts, enum spf_scope scope,
                                       struct span *selected)
{
    size_t count = 0;
    for (size_t i = 0; i < texts->count; i++)
        if (spf_record_is_for(texts->records[i].text, scope) && count++ == 0)
            *selected = texts->records[i].text;
    return count;
}

#endif
