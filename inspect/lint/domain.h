/* Judging a domain's record, and all that it leads to, for every client at once. */
#ifndef SPFACL_INSPECT_LINT_DOMAIN_H
#define SPFACL_INSPECT_LINT_DOMAIN_H

#include "dns/client.h"
#include "inspect/lint/draft_zone.h"
#include "inspect/lint/findings.h"

/* The most that any one client of a family can use. */
struct lookup_counts {
    unsigned dns_terms;
    unsigned void_lookups;
};

struct domain_report {
    struct span domain; /* in A-labels; empty if only a record was given */
    struct span record; /* empty if there is not exactly one */
    struct lookup_counts ipv4;
    struct lookup_counts ipv6;
    bool is_lower_bound; /* a part of the tree could not be followed */
    struct spf_options limits;
    struct findings findings;
};

struct lint_request {
    struct span domain; /* may be empty if there is a record */
    /* Unless empty, stands in for what the domain publishes. It may be in quoted strings. */
    struct span record;
    const struct draft_zone *draft; /* of the zone file that answers; empty if there is none */
};

/* Blocks. False when memory runs out. Free the report's findings in either case. */
bool lint_domain(struct dns_client *client, const struct spf_options *limits,
                 const struct lint_request *request, struct domain_report *report);

static inline unsigned domain_report_terms(const struct domain_report *report)
{
    return report->ipv4.dns_terms > report->ipv6.dns_terms ? report->ipv4.dns_terms
                                                           : report->ipv6.dns_terms;
}

void domain_report_write(struct page *page, const struct domain_report *report);

#endif
