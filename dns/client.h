/* A resolver behind a cache. Equal questions in flight are sent once. For one thread at a time. */
#ifndef SPFACL_DNS_CLIENT_H
#define SPFACL_DNS_CLIENT_H

#include "dns/resolver.h"

struct dns_client;

struct dns_counters {
    uint64_t cache_hits;
    uint64_t cache_misses;
    uint64_t queries;
    uint64_t errors; /* failed queries, and waits that a deadline ended */
    uint64_t cache_bytes;
    uint64_t queries_in_flight;
};

/* Takes the resolver, also when it fails for lack of memory. A size of 0 turns the cache off. */
struct dns_client *dns_client_new(struct dns_resolver *resolver, size_t cache_bytes);
/* Free its views first. */
void dns_client_free(struct dns_client *client);

void dns_client_resize_cache(struct dns_client *client, size_t cache_bytes);
/* See the resolver's `reload`. Other servers than before also empty the cache. */
void dns_client_reload(struct dns_client *client, const char *servers);
struct dns_counters dns_client_counters(const struct dns_client *client);

/* With an event loop: follow what `watch` says, call process for each ready socket, and call it
 * with -1 when the timeout (-1 for none) has passed. Ask for the timeout anew after every
 * dns_view_fetch and every process. Views are woken from process, and from nowhere else. */
void dns_client_watch(struct dns_client *client, dns_watch_fn *watch, void *context);
int dns_client_timeout_ms(struct dns_client *client);
void dns_client_process(struct dns_client *client, int socket, int events);

/* Without one: blocks until something happens, and processes it. Also returns when `other` (-1
 * for none) can be read, and then yields true. */
bool dns_client_poll(struct dns_client *client, int other);

#endif
