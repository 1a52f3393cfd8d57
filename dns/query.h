/* The life of a query: which server it asks next, how, and what a reply means. Private to the
 * transport. Events only put a query back in line; dns_queries_advance alone sends. */
#ifndef SPFACL_DNS_QUERY_H
#define SPFACL_DNS_QUERY_H

#include "dns/channel.h"
#include "dns/roster.h"

enum { DNS_WAIT_LENGTHS = 3 };

TAILQ_HEAD(dns_query_queue, dns_query);

struct dns_queries {
    struct dns_roster roster;
    int roster_error; /* an errno, while there are no servers */
    struct dns_channels channels;
    struct hash_table by_context; /* every query */
    struct dns_query_queue unsent;
    /* One for each length of wait, so each is in the order of time. */
    struct dns_query_queue waiting[DNS_WAIT_LENGTHS];
    struct dns_query_queue recent; /* those that the server may not have read yet */
    unsigned recent_count;
};

/* `queries` is zeroed, and must not move afterwards. */
void dns_queries_init(struct dns_queries *queries, const struct dns_resolver *resolver);
void dns_queries_free(struct dns_queries *queries);

void dns_queries_add(struct dns_queries *queries, struct dns_question question,
                     dns_answered_fn *answered, void *context);
/* Sends what is in line, as far as the pace allows. */
void dns_queries_advance(struct dns_queries *queries, uint64_t now_ms);
/* Ends the tries whose time is up. */
void dns_queries_expire(struct dns_queries *queries, uint64_t now_ms);
/* When one of those two has work; UINT64_MAX for never. */
uint64_t dns_queries_due_ms(const struct dns_queries *queries);

/* Closes every socket and puts every query back at its start, so that the roster can change. */
void dns_queries_restart(struct dns_queries *queries);

/* Says what each server has done so far with the query that was added with this context. */
void dns_queries_describe(const struct dns_queries *queries, const void *context,
                          struct buffer *out);

#endif
