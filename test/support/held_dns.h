/* A resolver for tests. It answers from a zone, but only when the test lets it. */
#ifndef SPFACL_TEST_HELD_DNS_H
#define SPFACL_TEST_HELD_DNS_H

#include "dns/client.h"

enum { HELD_DNS_CAPACITY = 1024 };

struct held_query {
    struct dns_question question;
    dns_answered_fn *answered;
    void *context;
    bool is_early;
};

struct held_dns {
    struct dns_resolver resolver;
    struct dns_resolver *zone;
    struct dns_client *client;
    bool immediate; /* answer at once instead */
    bool is_full;   /* take no early query */
    struct held_query held[HELD_DNS_CAPACITY];
    size_t held_count;
    size_t asked_count;
    size_t early_count;  /* among those */
    struct buffer asked; /* a line "TYPE name" for each query */
};

struct held_dns *held_dns_new(const char *zone, size_t cache_bytes);
void held_dns_free(struct held_dns *dns);

/* Ends the TTL of all that is cached. Unless `zone` is NULL, it answers from now on. */
void held_dns_expire(struct held_dns *dns, const char *zone);

/* Both then wake the views. The second answers what is held now: one round trip. */
void held_dns_answer(struct held_dns *dns, size_t index);
void held_dns_answer_all(struct held_dns *dns);
/* As when the server is full: an early query fails, and a needed one is held for another try. */
void held_dns_refuse(struct held_dns *dns, size_t index);

#endif
