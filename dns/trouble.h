/* What went wrong between one query and one server. */
#ifndef SPFACL_DNS_TROUBLE_H
#define SPFACL_DNS_TROUBLE_H

#include "dns/answer.h"

enum dns_trouble_kind {
    DNS_TROUBLE_NONE,
    DNS_TROUBLE_SILENCE,
    DNS_TROUBLE_SYSTEM, /* `code` is an errno */
    DNS_TROUBLE_HUNG_UP,
    DNS_TROUBLE_MALFORMED,
    DNS_TROUBLE_CODE,         /* `code` is the reply's, with its extended bits */
    DNS_TROUBLE_BOGUS,        /* SERVFAIL, with word that DNSSEC failed (RFC 8914) */
    DNS_TROUBLE_NO_RECURSION, /* a referral, or an empty reply that nobody vouches for */
    DNS_TROUBLE_OFF_TOPIC,
    DNS_TROUBLE_ALIASES,
};

struct dns_trouble {
    enum dns_trouble_kind kind;
    int code;
};

/* Completes a sentence that starts with the server: "answered SERVFAIL". */
void dns_trouble_write(struct buffer *out, struct dns_trouble trouble);
enum dns_blame dns_trouble_blame(struct dns_trouble trouble);

/* Whether the server did a resolver's work, even if that came to nothing. */
bool dns_trouble_shows_life(struct dns_trouble trouble);

#endif
