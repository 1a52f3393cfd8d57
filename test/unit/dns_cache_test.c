#include <stdio.h>

#include "dns/internal.h"
#include "test/support/unit.h"

enum { NOW = 1000000 };

/* Few distinct hashes, so that entries collide and every eviction has to close a gap. */
static uint64_t hash_of(unsigned number)
{
    return number % 5 + 61;
}

static void store(struct dns_cache *cache, unsigned number, uint32_t ttl, uint64_t now_ms)
{
    char name[32];
    (void)snprintf(name, sizeof name, "n%04u.test", number);
    struct dns_answer *answer =
        dns_answer_new((struct dns_question){span_of(name), DNS_A}, DNS_NO_DATA, ttl);
    answer->hash = hash_of(number);
    dns_cache_store(cache, answer, now_ms);
    dns_answer_release(answer);
}

static struct dns_answer *find(const struct dns_cache *cache, unsigned number, uint64_t now_ms)
{
    char name[32];
    (void)snprintf(name, sizeof name, "N%04u.Test", number);
    return dns_cache_find(cache, (struct dns_question){span_of(name), DNS_A}, hash_of(number),
                          now_ms);
}

TEST(nothing_outlives_its_ttl)
{
    struct dns_cache cache = {.limit = 1 << 20};
    store(&cache, 1, 5, NOW);
    store(&cache, 2, 0, NOW);
    assert_non_null(find(&cache, 1, NOW + 4900));
    assert_null(find(&cache, 1, NOW + 5000));
    assert_null(find(&cache, 2, NOW));

    store(&cache, 1, 7, NOW + 6000);
    assert_int_equal(find(&cache, 1, NOW + 6000)->ttl, 7);
    assert_int_equal(cache.answers.count, 2); /* the other is kept as an expired copy */
    dns_cache_free(&cache);
}

TEST(the_limit_holds_and_what_is_in_use_stays)
{
    struct dns_cache cache = {.limit = 20000};
    store(&cache, 0, 60, NOW);
    for (unsigned number = 1; number < 2000; number++) {
        assert_non_null(find(&cache, 0, NOW));
        store(&cache, number, 60, NOW);
        assert_true(cache.bytes <= cache.limit);
    }
    size_t found = 0;
    for (unsigned number = 0; number < 2000; number++)
        found += find(&cache, number, NOW) != NULL;
    assert_int_equal(found, cache.answers.count);
    assert_true(found > 50);

    dns_cache_set_limit(&cache, 0);
    assert_int_equal(cache.answers.count, 0);
    assert_int_equal(cache.bytes, 0);
    dns_cache_free(&cache);
}

TEST(attached_memory_counts)
{
    struct dns_cache cache = {.limit = 20000};
    store(&cache, 1, 60, NOW);
    struct dns_answer *answer = dns_answer_retain(find(&cache, 1, NOW));
    dns_cache_charge(&cache, answer, 30000);
    assert_null(find(&cache, 1, NOW));
    dns_cache_charge(&cache, answer, 100);
    assert_int_equal(cache.bytes, 0);
    dns_answer_release(answer);
    dns_cache_free(&cache);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nothing_outlives_its_ttl),
        cmocka_unit_test(the_limit_holds_and_what_is_in_use_stays),
        cmocka_unit_test(attached_memory_counts),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
