/* What rules ask of DNS themselves, outside SPF checks: plain questions, host names and DNS
 * lists. */
#ifndef SPFACL_LOOKUP_DNS_H
#define SPFACL_LOOKUP_DNS_H

#include "lookup/context.h"

/*
 * ---- Plain questions.
 *
 * They use the SPF checker's view of DNS, and so its cache and the decision's deadline. A check
 * releases that view's answers, so these are moved out of it, and kept until the message ends.
 */

/* A failure of DNS is an answer too. The name need not outlast the call. */
enum outcome lookup_dns_get(struct lookup_context *context, struct dns_question question,
                            const struct dns_answer **answer);

/* Takes in the awaited answer before an attempt is repeated. OUTCOME_WAIT if it has not come. */
enum outcome lookup_dns_collect(struct lookup_context *context);
/* Gives up the lookup or the check that waits. */
void lookup_dns_abandon(struct lookup_context *context);
void lookup_dns_forget(struct lookup_dns *dns);

/* Sets the error and `dns_failed` for an answer that is an error. */
enum outcome lookup_dns_fail(struct lookup_context *context, const struct dns_answer *answer);

/* The name to ask for: `key` in A-labels, or reversed if it is an IP address, then `zone`. */
enum outcome lookup_dns_name(struct lookup_context *context, struct span key, struct span zone,
                             struct span *name);
enum outcome lookup_dns_reverse_name(struct lookup_context *context,
                                     const struct ip_address *address, struct span *name);

/* ---- Host names: those of an address, and the addresses of a name. */

struct host_names {
    size_t count;
    struct span names[SPF_MAX_HOSTS]; /* in lower case; each leads back to the address */
    const struct dns_answer *failure; /* a failed lookup, which may hide further names; or NULL */
};

/* An address of no family has no names. */
enum outcome host_find_names(struct lookup_context *context, const struct ip_address *address,
                             struct host_names *names);

struct host_comparison {
    bool has_address;
    bool is_unknown; /* the name has no address at all */
    const struct dns_answer *failure;
};

enum outcome host_compare(struct lookup_context *context, struct span name,
                          const struct ip_address *address, struct host_comparison *comparison);

/* ---- DNS block and allow lists (RFC 5782), as the dnslists condition writes them. */

struct dnslist_match {
    bool found;
    struct marked domain;
    struct marked key;
    struct span addresses;
    struct span name; /* the name whose TXT record gives the reason; empty if DNS failed */
    const struct dns_answer *failure; /* a failed lookup that did not defer; or NULL */
};

/* Checks the value of dnslists at load, skipping items that hold SPLIT_UNKNOWN. */
bool dnslist_check(struct marked known_text, struct error *error);

/* `client` is the key of lists that name none; empty for a local submission. */
enum outcome dnslist_match(struct lookup_context *context, struct marked text, struct span client,
                           struct dnslist_match *match);

#endif
