/* A source of DNS answers. Back ends: c-ares (dns/transport.h) and a zone file (zone/zone.h). */
#ifndef SPFACL_DNS_RESOLVER_H
#define SPFACL_DNS_RESOLVER_H

#include "dns/answer.h"

/* Owns `answer`, which is NULL when memory ran out or the resolver is being freed. */
typedef void dns_answered_fn(void *context, struct dns_answer *answer);

/* `events` is POLLIN, POLLOUT or both; 0 means that the socket is about to be closed. */
typedef void dns_watch_fn(void *context, int socket, int events);

struct dns_resolver {
    /* Calls `answered` exactly once, perhaps before it returns. The name lives until then. */
    void (*send)(struct dns_resolver *resolver, struct dns_question question,
                 dns_answered_fn *answered, void *context);
    /* Milliseconds until `process` is due, or -1. NULL in a back end that answers at once. */
    int (*timeout_ms)(struct dns_resolver *resolver);
    /* Handles a ready socket, or only timers if `socket` is -1. NULL likewise. */
    void (*process)(struct dns_resolver *resolver, int socket, int events);
    void (*free)(struct dns_resolver *resolver);

    /* Set by the client that owns the resolver. */
    dns_watch_fn *watch;
    void *watch_context;
};

#endif
