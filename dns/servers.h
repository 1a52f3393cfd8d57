/* Which resolvers to ask, and how patiently. */
#ifndef SPFACL_DNS_SERVERS_H
#define SPFACL_DNS_SERVERS_H

#include <netinet/in.h>

#include "base/buffer.h"
#include "base/error.h"

enum { DNS_MAX_SERVERS = 8 };

/* Unused bytes are zero. */
union dns_address {
    struct sockaddr_in6 v6;
    struct sockaddr_in v4;
    struct sockaddr any;
};

struct dns_servers {
    union dns_address addresses[DNS_MAX_SERVERS];
    unsigned count;
    unsigned rounds;  /* a round asks each server once */
    unsigned wait_ms; /* for each server, in the first round */
    bool doubles_wait;
    bool rotates;
    bool only_tcp;
};

/* None yet, and the schedule that holds unless resolv.conf gives one. */
struct dns_servers dns_servers_none(void);

/* A list as in dns/transport.h. */
bool dns_servers_parse(struct span list, struct dns_servers *servers, struct error *error);

bool dns_servers_same_addresses(const struct dns_servers *a, const struct dns_servers *b);
bool dns_servers_equal(const struct dns_servers *a, const struct dns_servers *b);

/* In the form that dns_servers_parse reads; without the port if that is 53. */
void dns_address_write(struct buffer *out, const union dns_address *address);

#endif
