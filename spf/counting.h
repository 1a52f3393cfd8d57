/* What counts against the limits of RFC 7208 section 4.6.4. The evaluator and the tools share
 * these, so they cannot disagree. */
#ifndef SPFACL_SPF_COUNTING_H
#define SPFACL_SPF_COUNTING_H

#include "base/domain.h"
#include "dns/answer.h"
#include "spf/request.h"

/* Each counts, and is false once the count is past its limit. */
static inline bool spf_count_term(unsigned *dns_terms, const struct spf_options *limits)
{
    return ++*dns_terms <= limits->max_dns_terms;
}

static inline bool spf_count_void(unsigned *void_lookups, const struct spf_options *limits)
{
    return ++*void_lookups <= limits->max_void_lookups;
}

/* For a name that DNS cannot carry, nothing was looked up. */
static inline bool spf_is_void_lookup(const struct dns_answer *answer)
{
    return dns_answer_is_void(answer) && domain_is_queryable(answer->question.name);
}

static inline enum dns_type spf_address_type(enum ip_family family)
{
    return family == IP_V6 ? DNS_AAAA : DNS_A;
}

/* The hosts of one mx term. A limit must not depend on the order of hosts of equal preference. So
 * hosts without an address make one void lookup between them, and none if another host matches;
 * and too many hosts are an error even if an early one would match. */
struct spf_mx_hosts {
    const struct dns_answer *hosts;
    size_t taken;
    const struct dns_answer *void_lookup; /* the one to count, if any */
};

static inline bool spf_mx_has_too_many(const struct dns_answer *hosts)
{
    return hosts->count > SPF_MAX_HOSTS;
}

static inline bool spf_mx_next(struct spf_mx_hosts *walk, struct span *host)
{
    *host = SPAN("");
    /* A null MX (RFC 7505) names no host. */
    while (host->length == 0 && walk->taken < walk->hosts->count)
        *host = walk->hosts->records[walk->taken++].text;
    return host->length > 0;
}

static inline void spf_mx_note(struct spf_mx_hosts *walk, const struct dns_answer *addresses)
{
    if (!walk->void_lookup && dns_answer_is_void(addresses))
        walk->void_lookup = addresses;
}

#endif
