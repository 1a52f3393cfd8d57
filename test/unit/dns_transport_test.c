/* What only a caller inside the process can see. test_dns.py has the rest. */
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "test/support/loopback_dns.h"
#include "test/support/stopped_clock.h"
#include "test/support/unit.h"

enum { PATIENCE_MS = 60000, MOST_FLIGHTS = 32768 };

static void count_absence(void *count, struct dns_answer *answer)
{
    *(unsigned *)count += answer && answer->status == DNS_NO_DOMAIN;
    dns_answer_release(answer);
}

static void ask(struct loopback_dns *dns, unsigned *count)
{
    dns->transport->send(dns->transport, (struct dns_question){SPAN("q.test"), DNS_A},
                         count_absence, count);
}

static void deny(const struct loopback_dns *dns, struct heard_query *query)
{
    memcpy(query->bytes + 2, "\x81\x83", 2);
    loopback_dns_reply(dns, query, (struct span){query->bytes, query->length});
}

TEST(an_idle_transport_has_no_socket_and_no_timer)
{
    struct loopback_dns dns;
    struct heard_query query;
    unsigned answered = 0;
    loopback_dns_open(&dns);
    assert_int_equal(dns.watched_count, 0);
    ask(&dns, &answered);
    assert_true(loopback_dns_hear(&dns, PATIENCE_MS, &query));
    deny(&dns, &query);
    loopback_dns_turn(&dns, PATIENCE_MS);
    assert_int_equal(answered, 1);
    assert_int_equal(dns.watched_count, 0);
    assert_int_equal(dns.transport->timeout_ms(dns.transport), -1);
    loopback_dns_close(&dns);
}

/* Nothing is answered until 8,000 are out, which takes every socket that there may be. */
TEST(a_full_load_is_paced_and_shares_sockets)
{
    enum { HELD = 8000 };
    struct loopback_dns dns;
    struct heard_query *queries = calloc(HELD + 1, sizeof *queries);
    unsigned *answered = calloc(MOST_FLIGHTS, sizeof *answered);
    assert_true(queries && answered);
    loopback_dns_open(&dns);
    size_t asked = 0;
    size_t heard = 0;
    size_t most_sockets = 0;
    const uint64_t start_ms = stopped_clock_ms;
    for (int turn = 0; turn < PATIENCE_MS && heard < HELD; turn++) {
        for (int i = 0; i < 100 && asked < MOST_FLIGHTS; i++)
            ask(&dns, &answered[asked++]);
        while (heard < HELD && loopback_dns_hear(&dns, 0, &queries[heard]))
            heard++;
        most_sockets = dns.watched_count > most_sockets ? dns.watched_count : most_sockets;
        stopped_clock_ms++;
        loopback_dns_turn(&dns, 1);
    }
    /* At 200 queries in 20 ms, the last of them go out in the 40th burst. */
    assert_true(stopped_clock_ms - start_ms >= 39 * UINT64_C(20));
    assert_in_range(most_sockets, 64, DNS_MAX_SOCKETS);
    for (size_t i = 0; i < heard; i++) {
        deny(&dns, &queries[i]);
        if (i % 100 == 99)
            loopback_dns_turn(&dns, 0);
    }
    unsigned total = 0;
    for (size_t i = 0; i < asked; i++) {
        assert_in_range(answered[i], 0, 1);
        total += answered[i];
    }
    /* A busy kernel may not have delivered the last replies yet. */
    assert_in_range(total, HELD / 2, HELD);
    loopback_dns_close(&dns);
    free(queries);
    free(answered);
}

TEST(a_child_shares_neither_sockets_nor_identifiers_with_its_parent)
{
    enum { EACH = 4 };
    struct loopback_dns dns;
    struct heard_query first;
    struct heard_query later[2 * EACH];
    unsigned answered[1 + EACH] = {0};
    loopback_dns_open(&dns);
    ask(&dns, &answered[0]);
    assert_true(loopback_dns_hear(&dns, PATIENCE_MS, &first));
    deny(&dns, &first);
    const pid_t child = fork();
    if (child == 0) {
        loopback_dns_turn(&dns, PATIENCE_MS);
        for (int i = 1; i < EACH; i++)
            ask(&dns, &answered[i]);
        _exit((int)answered[0]);
    }
    int status = -1;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    loopback_dns_turn(&dns, PATIENCE_MS);
    assert_int_equal(answered[0], 1);

    for (int i = 1; i <= EACH; i++)
        ask(&dns, &answered[i]);
    int repeated = 0;
    for (int i = 0; i < 2 * EACH; i++) {
        assert_true(loopback_dns_hear(&dns, PATIENCE_MS, &later[i]));
        repeated += i >= EACH && memcmp(later[i].bytes, later[i - EACH].bytes, 2) == 0;
    }
    assert_in_range(repeated, 0, 1);
    loopback_dns_close(&dns);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_idle_transport_has_no_socket_and_no_timer),
        cmocka_unit_test(a_full_load_is_paced_and_shares_sockets),
        cmocka_unit_test(a_child_shares_neither_sockets_nor_identifiers_with_its_parent),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
