/* Keeps DNS answers for their TTL, within a limit of bytes. */
#include "dns/internal.h"

#include "base/clock.h"

enum {
    /* An entry's share of the table at its emptiest, and malloc's own words for two blocks. */
    ENTRY_OVERHEAD = 4 * sizeof(struct hash_slot) + 32,
    /* The step of the eviction scan. Odd, to visit every slot; large, to thin the table evenly. */
    HAND_STRIDE = 0x61c88647,
    LONG_AGO_MS = 1, /* an expiry in the past; 0 marks an answer that is not cached */
};

struct dns_answer *dns_cache_find_any(const struct dns_cache *cache, struct dns_question question,
                                      uint64_t hash)
{
    struct dns_answer *answer = NULL;
    for (size_t tries = 0; (answer = hash_table_next(&cache->answers, hash, &tries));)
        if (dns_question_equal(answer->question, question))
            break;
    return answer;
}

struct dns_answer *dns_cache_find(const struct dns_cache *cache, struct dns_question question,
                                  uint64_t hash, uint64_t now_ms)
{
    struct dns_answer *answer = dns_cache_find_any(cache, question, hash);
    if (!answer || answer->expires_ms <= now_ms)
        return NULL;
    answer->recently_used = true;
    return answer;
}

static void evict(struct dns_cache *cache, struct dns_answer *answer)
{
    hash_table_remove(&cache->answers, answer->hash, answer);
    cache->bytes -= answer->size + ENTRY_OVERHEAD;
    answer->expires_ms = 0;
    dns_answer_release(answer);
}

/* The clock algorithm: an answer that was used since the hand last passed is spared once. */
static void trim(struct dns_cache *cache, size_t bytes)
{
    while (cache->bytes > bytes) {
        cache->hand = (cache->hand + HAND_STRIDE) & (cache->answers.capacity - 1);
        struct dns_answer *answer = cache->answers.slots[cache->hand].item;
        if (answer && answer->recently_used)
            answer->recently_used = false;
        else if (answer)
            evict(cache, answer);
    }
}

void dns_cache_store(struct dns_cache *cache, struct dns_answer *answer, uint64_t now_ms)
{
    const size_t cost = answer->size + ENTRY_OVERHEAD;
    if ((answer->ttl == 0 && dns_answer_is_error(answer)) || cost > cache->limit)
        return;
    struct dns_answer *stale = dns_cache_find_any(cache, answer->question, answer->hash);
    if (stale)
        evict(cache, stale);
    trim(cache, cache->limit - cost);
    if (!hash_table_add(&cache->answers, answer->hash, answer))
        return;
    answer->expires_ms = answer->ttl ? now_ms + (uint64_t)answer->ttl * 1000 : LONG_AGO_MS;
    dns_answer_retain(answer);
    cache->bytes += cost;
}

void dns_cache_charge(struct dns_cache *cache, struct dns_answer *answer, size_t bytes)
{
    answer->size += (uint32_t)bytes;
    if (answer->expires_ms) {
        cache->bytes += bytes;
        trim(cache, cache->limit);
    }
}

void dns_cache_set_limit(struct dns_cache *cache, size_t limit)
{
    cache->limit = limit;
    trim(cache, limit);
}

void dns_cache_free(struct dns_cache *cache)
{
    for (size_t i = 0; i < cache->answers.capacity; i++)
        dns_answer_release(cache->answers.slots[i].item);
    hash_table_free(&cache->answers);
    *cache = (struct dns_cache){0};
}
