/* The cache and fetching ahead save round trips, and never change a verdict. */
#include "guess/guess.h"
#include "test/support/held_dns.h"
#include "test/support/running_check.h"
#include "test/support/unit.h"

enum {
    ZONES = 400,
    CHECKS_A_ZONE = 12,
    NAMES = 7,
    LARGE_CACHE = 1 << 20,
    TINY_CACHE = 1500,
};

static const char providers[] = "top.test. TXT \"v=spf1 include:p1.test include:p2.test "
                                "include:p3.test -all\"\n"
                                "p1.test. TXT \"v=spf1 include:n1.test include:n2.test\"\n"
                                "p2.test. TXT \"v=spf1 include:n1.test include:n3.test\"\n"
                                "p3.test. TXT \"v=spf1 include:n4.test\"\n"
                                "n1.test. TXT \"v=spf1 ip4:192.0.2.1\"\n"
                                "n2.test. TXT \"v=spf1 ip4:192.0.2.2\"\n"
                                "n3.test. TXT \"v=spf1 ip4:192.0.2.3\"\n"
                                "n4.test. TXT \"v=spf1 ip4:192.0.2.4\"\n";

static unsigned round_trips(bool fetch_ahead)
{
    struct held_dns *dns = held_dns_new(providers, LARGE_CACHE);
    struct spf_request request = request_for("192.0.2.4", "a@top.test");
    request.options.fetch_ahead = fetch_ahead;
    struct running_check check;
    running_check_start(&check, dns->client, request);
    unsigned trips = 0;
    for (; !check.verdict; trips++)
        held_dns_answer_all(dns);
    assert_int_equal(check.verdict->result, SPF_PASS);
    assert_int_equal(dns->asked_count, 8);
    spf_checker_free(&check.checker);
    held_dns_free(dns);
    return trips;
}

TEST(one_round_trip_a_level_of_nesting)
{
    assert_int_equal(round_trips(true), 3);
    assert_int_equal(round_trips(false), 8);
}

/* Checks a sender whose answers have expired, and gives the round trips. */
static unsigned check_again(struct held_dns *dns, const char *zone, struct spf_request request,
                            enum spf_result expected)
{
    struct running_check check;
    held_dns_expire(dns, zone);
    buffer_clear(&dns->asked);
    running_check_start(&check, dns->client, request);
    unsigned trips = 0;
    for (; !check.verdict; trips++)
        held_dns_answer_all(dns);
    assert_int_equal(check.verdict->result, expected);
    assert_int_equal(dns->held_count, 0);
    spf_checker_free(&check.checker);
    return trips;
}

TEST(a_sender_seen_before_costs_one_round_trip)
{
    struct held_dns *dns = held_dns_new(providers, LARGE_CACHE);
    struct spf_request request = request_for("192.0.2.4", "a@top.test");
    assert_int_equal(check_again(dns, NULL, request, SPF_PASS), 3);
    assert_int_equal(check_again(dns, NULL, request, SPF_PASS), 1);
    assert_int_equal(dns->asked_count, 16);
    request.options.fetch_ahead = false;
    assert_int_equal(check_again(dns, NULL, request, SPF_PASS), 8);
    held_dns_free(dns);
}

#define TWO_PROVIDERS(first, second)                                                               \
    "top.test. TXT \"v=spf1 include:p.test redirect=r.test\"\n"                                    \
    "r.test. TXT \"v=spf1 mx -all\"\n MX 1 m1.test.\n MX 2 m2.test.\n"                             \
    "m1.test. A 192.0.2.9\n"                                                                       \
    "p.test. TXT \"v=spf1 ip4:" first "\"\nm2.test. A " second "\n"

TEST(an_address_that_has_moved_or_gone_costs_no_further_round_trip)
{
    static const char here[] = TWO_PROVIDERS("192.0.2.4", "192.0.2.5"),
                      moved[] = TWO_PROVIDERS("192.0.2.5", "192.0.2.4"),
                      gone[] = TWO_PROVIDERS("192.0.2.5", "192.0.2.5");
    struct held_dns *dns = held_dns_new(gone, LARGE_CACHE);
    const struct spf_request request = request_for("192.0.2.4", "a@top.test");
    assert_int_equal(check_again(dns, gone, request, SPF_FAIL), 4);
    assert_int_equal(check_again(dns, gone, request, SPF_FAIL), 1);
    assert_int_equal(check_again(dns, here, request, SPF_PASS), 1);
    assert_int_equal(check_again(dns, moved, request, SPF_PASS), 1);
    assert_int_equal(check_again(dns, gone, request, SPF_FAIL), 1);
    held_dns_free(dns);
}

TEST(an_expired_record_sends_no_name_that_is_made_from_the_envelope)
{
    static const char zone[] = "top.test. TXT \"v=spf1 exists:%{l}.x.test ptr a -all\"\n";
    struct held_dns *dns = held_dns_new(zone, LARGE_CACHE);
    const struct spf_request request = request_for("192.0.2.4", "a@top.test");
    check_again(dns, NULL, request, SPF_PERMERROR);
    check_again(dns, "top.test. TXT \"v=spf1 -all\"\n", request, SPF_FAIL);
    assert_string_equal(buffer_text(&dns->asked), "TXT top.test\nA top.test\n");
    held_dns_free(dns);
}

TEST(the_plain_names_in_a_record_behind_macros_are_fetched_ahead)
{
    static const char zone[] = "top.test. TXT \"v=spf1 include:%{l}.x.test\"\n"
                               "a.x.test. TXT \"v=spf1 a:1.test mx a:2.test\"\n";
    struct held_dns *dns = held_dns_new(zone, LARGE_CACHE);
    struct running_check check;
    running_check_start(&check, dns->client, request_for("192.0.2.4", "a@top.test"));
    held_dns_answer_all(dns);
    held_dns_answer_all(dns);
    assert_string_equal(buffer_text(&dns->asked),
                        "TXT top.test\nTXT a.x.test\nA 1.test\nA 2.test\n");
    spf_checker_free(&check.checker);
    held_dns_free(dns);
}

TEST(an_address_as_the_helo_name_causes_no_query)
{
    static const char *const names[] = {"192.0.2.4",   "192.0.2.4.",  "192.000.002.004",
                                        "[192.0.2.4]", "2001:db8::1", "::ffff:192.0.2.4"};
    struct held_dns *dns = held_dns_new("", LARGE_CACHE);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct spf_request request = request_for("192.0.2.4", "");
        struct spf_checker checker;
        const struct spf_verdict *verdict = NULL;
        request.helo = span_of(names[i]);
        assert_true(spf_checker_init(&checker, dns->client));
        assert_int_equal(guess_check(&checker, &request, SPAN("v=spf1 a ?all"), &verdict),
                         OUTCOME_DONE);
        assert_int_equal(verdict->result, SPF_NONE);
        spf_checker_free(&checker);
    }
    held_dns_free(dns);
}

static void assert_first_queries(const char *record, const char *expected)
{
    struct held_dns *dns = held_dns_new("", LARGE_CACHE);
    struct spf_request request = request_for("192.0.2.4", "a@top.test");
    request.record = span_of(record);
    request.options.max_dns_terms = 4;
    struct running_check check;
    running_check_start(&check, dns->client, request);
    assert_string_equal(buffer_text(&dns->asked), expected);
    spf_checker_free(&check.checker);
    held_dns_free(dns);
}

TEST(only_what_may_be_needed_is_fetched_ahead)
{
    assert_first_queries("v=spf1 ip4:192.0.2.4 a mx", "");
    assert_first_queries("v=spf1 a ip4:192.0.2.4 mx", "A top.test\n");
    assert_first_queries("v=spf1 a -all mx redirect=r.test", "A top.test\n");
    assert_first_queries("v=spf1 a exists:%{l}.x.test ptr redirect=r.test",
                         "A top.test\nTXT r.test\n");
    assert_first_queries("v=spf1 a exists:e.test mx:m.test include:top.test exp=why.test",
                         "A top.test\nA e.test\nMX m.test\n");
    assert_first_queries("v=spf1 a:1.test a:2.test a:3.test a:4.test a:5.test",
                         "A 1.test\nA 2.test\nA 3.test\nA 4.test\n");
}

TEST(nothing_is_fetched_past_an_include_that_is_known_to_pass)
{
    struct held_dns *dns = held_dns_new(providers, LARGE_CACHE);
    struct spf_request request = request_for("192.0.2.4", "a@p3.test");
    struct running_check check;
    check_again(dns, NULL, request, SPF_PASS);
    request.sender = SPAN("a@top.test");
    request.record = SPAN("v=spf1 a include:p3.test include:p1.test");
    running_check_start(&check, dns->client, request);
    assert_int_equal(dns->held_count, 1);
    spf_checker_free(&check.checker);
    held_dns_free(dns);
}

static const char two_hosts[] = "top.test. TXT \"v=spf1 a:1.test a:2.test -all\"\n"
                                "1.test. A 192.0.2.1\n2.test. A 192.0.2.2\n";

/* Leaves the check waiting for 1.test, with an early query for 2.test. */
static struct held_dns *start_two_hosts(struct running_check *check, const char *ip)
{
    struct held_dns *dns = held_dns_new(two_hosts, LARGE_CACHE);
    running_check_start(check, dns->client, request_for(ip, "a@top.test"));
    held_dns_answer_all(dns);
    assert_int_equal(dns->held_count, 2);
    assert_false(dns->held[0].is_early);
    assert_true(dns->held[1].is_early);
    return dns;
}

TEST(an_early_query_ends_when_no_check_wants_it)
{
    struct running_check first;
    struct running_check second;
    struct held_dns *dns = start_two_hosts(&first, "192.0.2.1");
    running_check_start(&second, dns->client, request_for("192.0.2.1", "b@top.test"));
    spf_checker_free(&first.checker);
    assert_int_equal(dns->held_count, 2);
    held_dns_answer(dns, 0);
    assert_int_equal(second.verdict->result, SPF_PASS);
    assert_int_equal(dns->held_count, 0);
    assert_int_equal(dns->asked_count, 3);
    spf_checker_free(&second.checker);
    held_dns_free(dns);
}

TEST(an_early_query_becomes_needed_when_the_check_comes_to_it)
{
    struct running_check check;
    struct held_dns *dns = start_two_hosts(&check, "192.0.2.2");
    held_dns_answer(dns, 0);
    assert_false(dns->held[0].is_early);
    held_dns_answer(dns, 0);
    assert_int_equal(check.verdict->result, SPF_PASS);
    assert_int_equal(dns->asked_count, 3);
    spf_checker_free(&check.checker);
    held_dns_free(dns);
}

TEST(an_early_query_that_fails_is_not_repeated_cached_or_counted)
{
    struct running_check check;
    struct held_dns *dns = start_two_hosts(&check, "192.0.2.2");
    held_dns_refuse(dns, 1);
    assert_int_equal(dns->held_count, 1);
    held_dns_answer_all(dns);
    held_dns_answer_all(dns);
    assert_int_equal(check.verdict->result, SPF_PASS);
    assert_string_equal(buffer_text(&dns->asked), "TXT top.test\nA 1.test\nA 2.test\nA 2.test\n");
    assert_int_equal(dns_client_counters(dns->client).errors, 0);
    spf_checker_free(&check.checker);
    held_dns_free(dns);
}

TEST(without_room_a_check_goes_term_by_term)
{
    struct held_dns *dns = held_dns_new(providers, LARGE_CACHE);
    dns->is_full = true;
    assert_int_equal(check_again(dns, NULL, request_for("192.0.2.4", "a@top.test"), SPF_PASS), 8);
    assert_int_equal(dns_client_counters(dns->client).queries, 8);
    assert_int_equal(dns_client_counters(dns->client).queries_in_flight, 0);
    held_dns_free(dns);
}

TEST(an_early_answer_that_the_cache_does_not_keep_still_serves)
{
    for (uint32_t ttl = 0; ttl <= 60; ttl += 60) {
        struct buffer zone = {0};
        buffer_printf(&zone, "$TTL %u\n%s", ttl, providers);
        struct held_dns *dns = held_dns_new(buffer_text(&zone), ttl ? 0 : LARGE_CACHE);
        assert_int_equal(check_again(dns, NULL, request_for("192.0.2.4", "a@top.test"), SPF_PASS),
                         3);
        assert_int_equal(dns->asked_count, 8);
        held_dns_free(dns);
        buffer_free(&zone);
    }
}

TEST(a_huge_early_answer_is_neither_held_nor_asked_for_early_again)
{
    struct buffer zone = {0};
    buffer_add_text(&zone, two_hosts);
    for (unsigned i = 0; i < 1000; i++)
        buffer_printf(&zone, "2.test. A 10.0.%u.%u\n", i / 256, i % 256);
    struct held_dns *dns = held_dns_new(buffer_text(&zone), 0);
    struct running_check check;
    running_check_start(&check, dns->client, request_for("192.0.2.2", "a@top.test"));
    held_dns_answer_all(dns);
    held_dns_answer(dns, 1);
    assert_int_equal(dns->held_count, 1);
    assert_true(spf_checker_size(&check.checker) < DNS_LARGEST_EARLY_ANSWER);
    held_dns_answer_all(dns);
    held_dns_answer_all(dns);
    assert_int_equal(check.verdict->result, SPF_PASS);
    assert_int_equal(check.verdict->dns_terms, 2);
    assert_int_equal(dns->asked_count, 4);
    spf_checker_free(&check.checker);
    held_dns_free(dns);
    buffer_free(&zone);
}

TEST(two_records_stay_an_error_when_they_were_fetched_ahead)
{
    static const char zone[] = "top.test. TXT \"v=spf1 a include:two.test\"\n A 192.0.2.1\n"
                               "two.test. TXT \"v=spf1 +all\"\n TXT \"v=spf1 a\"\n";
    struct held_dns *dns = held_dns_new(zone, LARGE_CACHE);
    struct running_check check;
    running_check_start(&check, dns->client, request_for("192.0.2.4", "a@top.test"));
    held_dns_answer_all(dns);
    held_dns_answer(dns, 1);
    held_dns_answer(dns, 0);
    assert_int_equal(check.verdict->problem, SPF_PROBLEM_SEVERAL_RECORDS);
    spf_checker_free(&check.checker);
    held_dns_free(dns);
}

TEST(equal_queries_are_sent_once_and_outlive_their_first_asker)
{
    struct held_dns *dns = held_dns_new(providers, 0);
    struct running_check checks[3];
    for (size_t i = 0; i < COUNT_OF(checks); i++)
        running_check_start(&checks[i], dns->client,
                            request_for("192.0.2.1", i ? "a@n1.test" : "b@N1.TEST"));
    assert_int_equal(dns->asked_count, 1);
    spf_checker_free(&checks[0].checker);
    held_dns_answer_all(dns);
    for (size_t i = 1; i < COUNT_OF(checks); i++) {
        assert_int_equal(checks[i].verdict->result, SPF_PASS);
        spf_checker_free(&checks[i].checker);
    }
    held_dns_free(dns);
}

static unsigned pick(uint64_t *seed, unsigned count)
{
    *seed = *seed * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (unsigned)(*seed >> 33) % count;
}

/* Of the names, the last does not exist and the one before it fails. */
static void add_name(struct buffer *zone, uint64_t *seed)
{
    buffer_printf(zone, "d%u.test", pick(seed, 12) ? pick(seed, NAMES) : NAMES + pick(seed, 2));
}

static void add_term(struct buffer *zone, uint64_t *seed)
{
    static const char *const with_name[] = {
        "include:", "include:", "?include:", "a:", "-a:", "mx:", "~exists:", "ptr:"};
    static const char *const whole[] = {"ip4:192.0.2.1",
                                        "-ip4:192.0.2.2/31",
                                        "ip6:2001:db8::1",
                                        "a",
                                        "mx",
                                        "exists:%{l}.m.test",
                                        "a:%{h}.m.test",
                                        "exists:%{p}.m.test",
                                        "include:%{l}.m.test"};
    buffer_add_char(zone, ' ');
    if (pick(seed, 2)) {
        buffer_add_text(zone, whole[pick(seed, COUNT_OF(whole))]);
        return;
    }
    buffer_add_text(zone, with_name[pick(seed, COUNT_OF(with_name))]);
    add_name(zone, seed);
}

static void add_domain(struct buffer *zone, unsigned number, uint64_t *seed)
{
    static const char *const ends[] = {" -all", " -all exp=why.test", " ~all", "", " bogus"};
    buffer_printf(zone, "$TTL %u\nd%u.test. TXT \"v=spf1", pick(seed, 4) ? 300 : 0, number);
    for (unsigned terms = pick(seed, 7); terms > 0; terms--)
        add_term(zone, seed);
    if (pick(seed, 4)) {
        buffer_add_text(zone, ends[pick(seed, 20) ? pick(seed, 4) : 4]);
    } else {
        buffer_add_text(zone, " redirect=");
        add_name(zone, seed);
    }
    buffer_printf(zone, "\"\n A 192.0.2.%u\n", 1 + pick(seed, 12));
    if (pick(seed, 2))
        buffer_printf(zone, " AAAA 2001:db8::%u\n", 1 + pick(seed, 6));
    for (unsigned hosts = pick(seed, 4); hosts > 0; hosts--) {
        buffer_printf(zone, " MX %u ", pick(seed, 3));
        add_name(zone, seed);
        buffer_add_text(zone, ".\n");
    }
    buffer_printf(zone, "%u.2.0.192.in-addr.arpa. PTR d%u.test.\n", 1 + pick(seed, 4), number);
}

static void make_zone(struct buffer *zone, uint64_t *seed)
{
    buffer_printf(zone,
                  "d%d.test. CNAME d%d.test.\nwhy.test. TXT \"%%{s} %%{h} %%{d} %%{p}\"\n"
                  "ann.m.test. A 192.0.2.3\n TXT \"v=spf1 mx:d1.test\"\n"
                  "d1.test.m.test. A 192.0.2.3\n",
                  NAMES, NAMES);
    for (unsigned number = 0; number < NAMES; number++)
        add_domain(zone, number, seed);
}

static struct spf_request random_request(uint64_t *seed)
{
    static const char *const ips[] = {"192.0.2.1", "192.0.2.3", "192.0.2.4", "2001:db8::1",
                                      "2001:db8::2"};
    static const char *const senders[] = {"ann@d0.test", "bob@d0.test", "ann@d1.test",
                                          "bob@D2.test", "ann@d3.test", "ann@d8.test"};
    const char *ip = ips[pick(seed, COUNT_OF(ips))];
    struct spf_request request = request_for(ip, senders[pick(seed, COUNT_OF(senders))]);
    request.helo = pick(seed, 2) ? SPAN("ann") : SPAN("other");
    return request;
}

static void assert_same_verdict(const struct spf_verdict *a, const struct spf_verdict *b)
{
    assert_int_equal(a->result, b->result);
    assert_int_equal(a->problem, b->problem);
    assert_int_equal(a->dns_terms, b->dns_terms);
    assert_int_equal(a->void_lookups, b->void_lookups);
    assert_true(span_equal(a->chain, b->chain));
    assert_true(span_equal(a->explanation, b->explanation));
    assert_true(span_equal(a->problem_subject, b->problem_subject));
}

/* Checks start while others wait, and answers come in any order. At random, the resolver has
 * no room for an early query, or refuses one. */
static void compare_with(const struct running_check plain[CHECKS_A_ZONE], struct held_dns *dns,
                         size_t cache_bytes, bool fetch_ahead, uint64_t *seed)
{
    struct running_check checks[CHECKS_A_ZONE];
    for (size_t started = 0; started < CHECKS_A_ZONE || dns->held_count;) {
        if (dns->held_count && (started == CHECKS_A_ZONE || pick(seed, 4))) {
            const size_t index = pick(seed, (unsigned)dns->held_count);
            dns->is_full = pick(seed, 8) == 0;
            (pick(seed, 4) ? held_dns_answer : held_dns_refuse)(dns, index);
            continue;
        }
        struct spf_request request = plain[started].request;
        request.options.fetch_ahead = fetch_ahead;
        running_check_start(&checks[started++], dns->client, request);
    }
    assert_true(dns_client_counters(dns->client).cache_bytes <= cache_bytes);
    for (size_t i = 0; i < CHECKS_A_ZONE; i++) {
        assert_non_null(checks[i].verdict);
        assert_same_verdict(checks[i].verdict, plain[i].verdict);
        spf_checker_free(&checks[i].checker);
    }
}

/* Each zone has the names of the last, whose expired answers are still in the caches. */
TEST(verdicts_are_those_of_going_term_by_term)
{
    static const size_t cache_sizes[] = {0, TINY_CACHE, LARGE_CACHE};
    unsigned seen[SPF_RESULT_COUNT] = {0};
    uint64_t seed = 7208;
    struct held_dns *lasting[2 * COUNT_OF(cache_sizes)];
    for (size_t i = 0; i < COUNT_OF(lasting); i++)
        lasting[i] = held_dns_new("", cache_sizes[i / 2]);
    for (int round = 0; round < ZONES; round++) {
        struct buffer zone = {0};
        make_zone(&zone, &seed);
        struct held_dns *dns = held_dns_new(buffer_text(&zone), 0);
        dns->immediate = true;
        struct running_check plain[CHECKS_A_ZONE];
        for (size_t i = 0; i < CHECKS_A_ZONE; i++) {
            struct spf_request request = random_request(&seed);
            request.options.fetch_ahead = false;
            running_check_start(&plain[i], dns->client, request);
            seen[plain[i].verdict->result]++;
        }
        for (size_t i = 0; i < 2 * COUNT_OF(lasting); i++) { /* changed, then only expired */
            held_dns_expire(lasting[i / 2], buffer_text(&zone));
            compare_with(plain, lasting[i / 2], cache_sizes[i / 4], i / 2 % 2, &seed);
        }
        for (size_t i = 0; i < CHECKS_A_ZONE; i++)
            spf_checker_free(&plain[i].checker);
        held_dns_free(dns);
        buffer_free(&zone);
    }
    for (size_t i = 0; i < COUNT_OF(lasting); i++) {
        assert_true(i % 2 ? lasting[i]->early_count > ZONES : lasting[i]->early_count == 0);
        held_dns_free(lasting[i]);
    }
    for (size_t result = 0; result < SPF_RESULT_COUNT; result++)
        assert_true(seen[result] > ZONES / 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_round_trip_a_level_of_nesting),
        cmocka_unit_test(a_sender_seen_before_costs_one_round_trip),
        cmocka_unit_test(an_address_that_has_moved_or_gone_costs_no_further_round_trip),
        cmocka_unit_test(an_expired_record_sends_no_name_that_is_made_from_the_envelope),
        cmocka_unit_test(the_plain_names_in_a_record_behind_macros_are_fetched_ahead),
        cmocka_unit_test(an_address_as_the_helo_name_causes_no_query),
        cmocka_unit_test(only_what_may_be_needed_is_fetched_ahead),
        cmocka_unit_test(nothing_is_fetched_past_an_include_that_is_known_to_pass),
        cmocka_unit_test(an_early_query_ends_when_no_check_wants_it),
        cmocka_unit_test(an_early_query_becomes_needed_when_the_check_comes_to_it),
        cmocka_unit_test(an_early_query_that_fails_is_not_repeated_cached_or_counted),
        cmocka_unit_test(without_room_a_check_goes_term_by_term),
        cmocka_unit_test(an_early_answer_that_the_cache_does_not_keep_still_serves),
        cmocka_unit_test(a_huge_early_answer_is_neither_held_nor_asked_for_early_again),
        cmocka_unit_test(two_records_stay_an_error_when_they_were_fetched_ahead),
        cmocka_unit_test(equal_queries_are_sent_once_and_outlive_their_first_asker),
        cmocka_unit_test(verdicts_are_those_of_going_term_by_term),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
