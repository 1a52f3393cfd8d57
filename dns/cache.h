/* Answers by question, within a limit of bytes, each for no longer than its TTL. After that it
 * stays as a hint, until a new answer or the limit displaces it. */
#ifndef SPFACL_DNS_CACHE_H
#define SPFACL_DNS_CACHE_H

#include "base/hash_table.h"
#include "dns/answer.h"

/* Zeroed, it is empty and keeps nothing. */
struct dns_cache {
    struct hash_table answers;
    size_t hand;
    size_t bytes;
    size_t limit;
};

/* Borrowed: retain it to keep it past the next change to the cache. */
struct dns_answer *dns_cache_find(const struct dns_cache *cache, struct dns_question question,
                                  uint64_t hash, uint64_t now_ms);

/* The same whether or not it has expired, but never a failure. */
struct dns_answer *dns_cache_find_hint(const struct dns_cache *cache, struct dns_question question,
                                       uint64_t hash);

/* Retains the answer, if the limit and the memory at hand allow. */
void dns_cache_store(struct dns_cache *cache, struct dns_answer *answer, uint64_t now_ms);

/* Accounts for memory that was attached to an answer, whether cached or not. */
void dns_cache_charge(struct dns_cache *cache, struct dns_answer *answer, size_t bytes);

void dns_cache_set_limit(struct dns_cache *cache, size_t limit);
void dns_cache_free(struct dns_cache *cache);

#endif
