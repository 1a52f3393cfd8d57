/* The servers of a transport, with what it has learnt about each. */
#ifndef SPFACL_DNS_ROSTER_H
#define SPFACL_DNS_ROSTER_H

#include "dns/servers.h"

struct dns_standing {
    uint64_t probe_ms;       /* when to test it again; 0 unless it is set back */
    uint64_t plain_until_ms; /* until then it is asked without EDNS */
    bool knows_edns;
};

/* Zeroed but for `servers`, it knows nothing. */
struct dns_roster {
    struct dns_servers servers;
    struct dns_standing standings[DNS_MAX_SERVERS];
    unsigned turn;
};

/* Gives the servers' indexes in the order to ask them: those that are set back come last. */
void dns_roster_order(struct dns_roster *roster, uint8_t order[DNS_MAX_SERVERS]);

/* For a server that failed where another did not. Failing alone proves nothing: a domain whose
 * own servers are down silences every resolver. */
void dns_roster_set_back(struct dns_roster *roster, unsigned server, uint64_t now_ms);
/* For a server that did its work. */
void dns_roster_credit(struct dns_roster *roster, unsigned server, bool asked_with_edns,
                       bool replied_with_edns, uint64_t now_ms);

/* True now and then for a server that is set back. */
bool dns_roster_take_probe(struct dns_roster *roster, unsigned server, uint64_t now_ms);

#endif
