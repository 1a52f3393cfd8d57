/* DNS block and allow lists (RFC 5782), as the dnslists condition writes them. */
#ifndef SPFACL_LOOKUP_DNSLIST_H
#define SPFACL_LOOKUP_DNSLIST_H

#include "lookup/context.h"

struct dnslist_match {
    bool found;
    struct marked domain;
    struct marked key;
    struct span addresses;
    struct span name;                 /* whose TXT record tells why; empty if DNS failed */
    const struct dns_answer *failure; /* that was passed over or counted as a match; or NULL */
};

/* Leaves out items that hold SPLIT_UNKNOWN. */
bool dnslist_check(struct marked sketch, struct error *error);

/* `client` is the key of lists that name none; empty for a local submission. */
enum outcome dnslist_match(struct lookup_context *context, struct marked text, struct span client,
                           struct dnslist_match *match);

#endif
