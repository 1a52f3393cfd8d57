#include "dns/wire.h"
#include "test/support/decode_reply.h"
#include "test/support/unit.h"

/* Pieces of replies to a question for q.test. A TTL is given as its two low bytes. */
#define HEAD(flags, answers, authorities)                                                          \
    "\0\0" flags "\0\1\0" answers "\0" authorities "\0\0" QUESTION
#define QUESTION "\1q\4test\0\0\1\0\1"
#define OK "\x81\x80"
#define NXDOMAIN "\x81\x83"
#define ASKED "\xc0\x0c"
#define OTHER "\1o\4test\0"
#define RECORD(owner, type, ttl, length) owner "\0" type "\0\1\0\0" ttl "\0" length
#define A(owner, ttl) RECORD(owner, "\1", ttl, "\4") "\xc0\0\2\1"
#define CNAME(owner, ttl, target) RECORD(owner, "\5", ttl, "\x08") target
#define SOA(ttl, minimum)                                                                          \
    RECORD("\0", "\6", ttl, "\x16")                                                                \
    "\0\0"                                                                                         \
    "1111222233334444\0\0" minimum

static enum dns_reply decode(struct span reply, enum dns_type type, struct dns_answer **answer)
{
    struct dns_chain chain = dns_chain_start(SPAN("Q.test"));
    return dns_decode_reply(reply, (struct dns_question){SPAN("Q.test"), type}, &chain, answer);
}

TEST(status_and_ttl)
{
    const struct {
        struct span reply;
        enum dns_status status;
        uint32_t ttl;
    } cases[] = {
        {SPAN(HEAD(OK, "\2", "\0") A(ASKED, "\0\x09") A(ASKED, "\0\x07")), DNS_FOUND, 7},
        {SPAN(HEAD(OK, "\2", "\0") A(OTHER, "\0\x09") CNAME(ASKED, "\0\3", OTHER)), DNS_FOUND, 3},
        {SPAN(HEAD(OK, "\1", "\0") ASKED "\0\1\0\1\x80\0\0\0\0\4\1\2\3\4"), DNS_FOUND, 0},
        {SPAN(HEAD(OK, "\1", "\0") ASKED "\0\1\0\1\x70\0\0\0\0\4\1\2\3\4"), DNS_FOUND, 86400},
        {SPAN(HEAD(OK, "\0", "\1") SOA("\0\x09", "\0\5")), DNS_NO_DATA, 5},
        {SPAN(HEAD(NXDOMAIN, "\0", "\1") SOA("\0\4", "\0\5")), DNS_NO_DOMAIN, 4},
        {SPAN(HEAD(NXDOMAIN, "\0", "\1") SOA("\xff\xff", "\xff\xff")), DNS_NO_DOMAIN, 10800},
        {SPAN(HEAD(NXDOMAIN, "\0", "\0")), DNS_NO_DOMAIN, 0},
        {SPAN(HEAD("\x81\x82", "\0", "\0")), DNS_FAILED, DNS_FAILURE_TTL},
        {SPAN(HEAD(OK, "\1", "\0") A(OTHER, "\0\x09")), DNS_FAILED, DNS_FAILURE_TTL},
        {SPAN(HEAD(NXDOMAIN, "\1", "\0") A(ASKED, "\0\x09")), DNS_FAILED, DNS_FAILURE_TTL},
        {SPAN(HEAD(OK, "\0", "\1") RECORD("\0", "\2", "\0\x09", "\x08") OTHER), DNS_NO_DATA, 0},
        {SPAN(HEAD(OK, "\1", "\0") CNAME(ASKED, "\0\3", "\1q\4test\0")), DNS_FAILED,
         DNS_FAILURE_TTL},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct dns_answer *answer = NULL;
        assert_int_equal(decode(cases[i].reply, DNS_A, &answer), DNS_REPLY_ANSWERED);
        assert_int_equal(answer->status, cases[i].status);
        assert_int_equal(answer->ttl, cases[i].ttl);
        assert_int_equal(answer->count > 0, cases[i].status == DNS_FOUND);
        dns_answer_release(answer);
    }
}

TEST(unreadable_replies)
{
    const struct span whole = SPAN(HEAD(OK, "\1", "\0") A(ASKED, "\0\x09"));
    const struct span cases[] = {
        SPAN(HEAD("\x83\x80", "\0", "\0")),
        SPAN(HEAD("\x01\0", "\0", "\0")),
        SPAN(HEAD(OK, "\1", "\0") RECORD(ASKED, "\1", "\0\x09", "\3") "\1\2\3"),
        SPAN(HEAD(OK, "\1", "\0") RECORD(ASKED, "\5", "\0\x09", "\2") "\xc0\x24"),
    };
    struct dns_answer *answer = NULL;
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_int_equal(decode(cases[i], DNS_A, &answer), DNS_REPLY_UNREADABLE);
    for (size_t length = 0; length < whole.length; length++)
        assert_int_equal(decode(span_take(whole, length), DNS_A, &answer), DNS_REPLY_UNREADABLE);
    assert_int_equal(decode(SPAN(HEAD(OK, "\1", "\0") RECORD(ASKED, "\x10", "\0\x09", "\3") "\3ab"),
                            DNS_TXT, &answer),
                     DNS_REPLY_UNREADABLE);
}

static void add_many(struct buffer *reply, struct span record, unsigned count)
{
    reply->data[6] = (char)(count >> 8);
    reply->data[7] = (char)count;
    while (count--)
        buffer_add(reply, record);
}

TEST(the_fullest_reply_is_read_but_not_one_with_a_maze_of_pointers)
{
    struct buffer reply = {0};
    struct dns_answer *answer = NULL;
    buffer_add(&reply, SPAN(HEAD(OK, "\0", "\0")));
    add_many(&reply, SPAN(A(ASKED, "\0\x09")), 4094);
    for (size_t i = 0; i < 4094; i++)
        memcpy(reply.data + reply.length - 16 * i - 2, &(uint16_t){(uint16_t)i}, 2);
    assert_int_equal(decode(buffer_span(&reply), DNS_A, &answer), DNS_REPLY_ANSWERED);
    assert_int_equal(answer->count, 4094);
    dns_answer_release(answer);

    /* The first record holds 120 pointers in a row, which lead to the name "test". */
    buffer_clear(&reply);
    buffer_add(&reply, SPAN(HEAD(OK, "\0", "\0") RECORD(ASKED, "\x63", "\0\0", "\xf0")));
    for (size_t i = 0; i < 120; i++) {
        const size_t target = i < 119 ? reply.length + 2 : 14;
        buffer_add(&reply, (struct span){(char[]){(char)(0xc0 | target >> 8), (char)target}, 2});
    }
    add_many(&reply, SPAN(A("\xc0\x24", "\0\x09")), 4000);
    reply.data[7]++;
    assert_int_equal(decode(buffer_span(&reply), DNS_A, &answer), DNS_REPLY_UNREADABLE);
    reply.data[0x25] = 14;
    assert_int_equal(decode(buffer_span(&reply), DNS_A, &answer), DNS_REPLY_ANSWERED);
    dns_answer_release(answer);
    buffer_free(&reply);
}

TEST(an_alias_that_the_server_did_not_follow_is_asked_for)
{
    const struct dns_question question = {SPAN("q.test"), DNS_A};
    struct dns_chain chain = dns_chain_start(question.name);
    struct dns_answer *answer = NULL;
    assert_int_equal(dns_decode_reply(SPAN(HEAD(OK, "\1", "\0") CNAME(ASKED, "\0\3", OTHER)),
                                      question, &chain, &answer),
                     DNS_REPLY_ALIAS);
    assert_string_equal(chain.name.bytes, "\1o\4test");
    assert_int_equal(
        dns_decode_reply(SPAN(HEAD(OK, "\1", "\0") A(OTHER, "\0\x09")), question, &chain, &answer),
        DNS_REPLY_ANSWERED);
    assert_span_equal(answer->question.name, "q.test");
    assert_int_equal(answer->ttl, 3);
    dns_answer_release(answer);
}

TEST(hosts_are_sorted_and_a_dot_inside_a_label_gives_no_name)
{
    struct dns_answer *answer = NULL;
    /* clang-format off */
    decode(SPAN(HEAD(OK, "\2", "\0")
                RECORD(ASKED, "\x0f", "\0\x09", "\x0a") "\0\x14" "\6x.test\0"
                RECORD(ASKED, "\x0f", "\0\x09", "\x0a") "\0\x0a" OTHER), DNS_MX, &answer);
    /* clang-format on */
    assert_int_equal(answer->count, 2);
    assert_span_equal(answer->records[0].text, "o.test");
    assert_span_equal(answer->records[1].text, "");
    dns_answer_release(answer);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(status_and_ttl),
        cmocka_unit_test(unreadable_replies),
        cmocka_unit_test(the_fullest_reply_is_read_but_not_one_with_a_maze_of_pointers),
        cmocka_unit_test(an_alias_that_the_server_did_not_follow_is_asked_for),
        cmocka_unit_test(hosts_are_sorted_and_a_dot_inside_a_label_gives_no_name),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
