/* A transport and the sockets of its server, both in the hands of one thread. */
#ifndef SPFACL_TEST_LOOPBACK_DNS_H
#define SPFACL_TEST_LOOPBACK_DNS_H

#include <netinet/in.h>
#include <poll.h>

#include "dns/resolver.h"

struct loopback_dns {
    struct dns_resolver *transport;
    int udp;
    int listener;
    struct pollfd watched[DNS_MAX_SOCKETS];
    size_t watched_count;
};

struct heard_query {
    struct sockaddr_in from;
    size_t length;
    char bytes[512];
};

/* Both abort on a failure, and so does a transport that has too many sockets. */
void loopback_dns_open(struct loopback_dns *dns);
void loopback_dns_close(struct loopback_dns *dns);

/* False if no query comes within the time. */
bool loopback_dns_hear(const struct loopback_dns *dns, int wait_ms, struct heard_query *query);
void loopback_dns_reply(const struct loopback_dns *dns, const struct heard_query *query,
                        struct span reply);
/* Lets the transport handle the sockets that are ready within the time, and its timers. */
void loopback_dns_turn(struct loopback_dns *dns, int wait_ms);

#endif
