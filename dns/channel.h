/* The sockets of a transport, shared by its queries so that there are at most DNS_MAX_SOCKETS.
 * Each is connected, so the kernel picks its port, drops datagrams from other addresses and
 * reports ICMP errors. It is closed when its last exchange leaves. */
#ifndef SPFACL_DNS_CHANNEL_H
#define SPFACL_DNS_CHANNEL_H

#include <sys/queue.h>

#include "base/hash_table.h"
#include "dns/resolver.h"
#include "dns/servers.h"

/* One query's place on one socket. Zeroed, it has none. */
struct dns_exchange {
    struct dns_channel *channel;
    LIST_ENTRY(dns_exchange) in_channel;
    uint16_t id;
};

/* Beside errno values: a TCP server hung up, before any reply or after replies to others. */
enum { DNS_HUNG_UP = -1, DNS_HUNG_UP_AFTER_WORK = -2 };

struct dns_channels {
    /* The owner sets these three and zeroes the rest. The calls may leave, but not join or send. */
    const struct dns_resolver *resolver;
    void (*on_message)(struct dns_exchange *exchange, struct span message);
    void (*on_broken)(struct dns_exchange *exchange, int cause); /* it has left already */

    LIST_HEAD(, dns_channel) open; /* the newest first */
    unsigned udp_count;
    unsigned tcp_count;
    struct hash_table exchanges;
    uint16_t ids[32];
    unsigned ids_left;
};

/* Finds a socket and an identifier. Gives 0 or an errno. Servers are told apart by the pointer. */
int dns_channels_join(struct dns_channels *channels, struct dns_exchange *exchange,
                      const union dns_address *server, bool over_tcp);
/* May call on_broken, for this exchange and for others. */
void dns_channels_send(struct dns_channels *channels, struct dns_exchange *exchange,
                       struct span message);
void dns_channels_leave(struct dns_channels *channels, struct dns_exchange *exchange);
/* Leaves after silence, and steers later exchanges away from that socket. */
void dns_channels_give_up(struct dns_channels *channels, struct dns_exchange *exchange);

/* Reads and writes what a ready socket allows. */
void dns_channels_process(struct dns_channels *channels, int socket);

/* After a fork, before every exchange leaves: the sockets and identifiers are the parent's. */
void dns_channels_disown(struct dns_channels *channels);
/* After every exchange has left. */
void dns_channels_free(struct dns_channels *channels);

#endif
