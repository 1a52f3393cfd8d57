/* The bytes of a query, which message replies to it, and what each kind of reply means. */
#include "dns/wire.h"
#include "test/support/decode_reply.h"
#include "test/support/unit.h"

/* Counts, types and lengths are given as their low byte. */
#define QUESTION "\1q\4test\0\0\1\0\1"
#define HEAD(flags, answers, authorities, additions)                                               \
    "\0\0" flags "\0\1\0" answers "\0" authorities "\0" additions QUESTION
#define OK "\x81\x80"
#define NXDOMAIN "\x81\x83"
#define SERVFAIL "\x81\x82"
#define ASKED "\xc0\x0c"
#define OTHER "\1o\4test\0"
#define RECORD(owner, type, length) owner "\0" type "\0\1\0\0\0\x3c\0" length
#define A(owner) RECORD(owner, "\1", "\4") "\xc0\0\2\1"
#define A_WITH_TTL(ttl) ASKED "\0\1\0\1" ttl "\0\4\xc0\0\2\1"
#define CNAME(owner, target) RECORD(owner, "\5", "\x08") target
#define NS RECORD("\0", "\2", "\x08") OTHER
#define SOA RECORD("\0", "\6", "\x16") "\0\0serirefrretrexpi\0\0\0\x1e"
#define OPT(code, length) "\0\0\x29\4\xd0" code "\0\0\0\0" length
#define EXTENDED_ERROR(number) "\0\x0f\0\2\0" number
#define ONE(type, length) HEAD(OK, "\1", "\0", "\0") RECORD(ASKED, type, length)

static const struct dns_question question = {{"q.test", 6}, DNS_A};

/* What the reply comes to, in words. The text lasts until the next call. */
static const char *meaning(struct span message, enum dns_type type)
{
    static const char *const statuses[] = {
        [DNS_FOUND] = "found", [DNS_NO_DATA] = "no data", [DNS_NO_DOMAIN] = "no domain"};
    static struct buffer text;
    struct dns_chain chain = dns_chain_start(question.name);
    struct dns_reading reading;
    const enum dns_reply reply =
        dns_read_reply(message, (struct dns_question){question.name, type}, &chain, &reading);
    const struct dns_answer *answer = reading.answer;
    buffer_clear(&text);
    if (reply == DNS_REPLY_ALIAS)
        buffer_printf(&text, "ask for %s", chain.name.bytes);
    dns_trouble_write(&text, reading.trouble);
    if (answer)
        buffer_printf(&text, "%s for %u", statuses[answer->status], answer->ttl);
    for (size_t i = 0; answer && i < answer->count; i++) {
        buffer_add_text(&text, ", ");
        if (type == DNS_A || type == DNS_AAAA)
            ip_write(&text, &answer->records[i].address);
        else
            buffer_add(&text, answer->records[i].text);
    }
    dns_answer_release(reading.answer);
    buffer_add_char(&text, '\0');
    return text.data;
}

#define MEANS(message, type, expected) assert_string_equal(meaning(SPAN(message), type), expected)
#define MALFORMED "sent a malformed reply"
#define UNVOUCHED "sent an empty reply without recursion"
#define OFF_TOPIC "sent records that do not fit the question"
#define BOGUS "answered SERVFAIL because DNSSEC validation failed"

TEST(a_query_asks_for_recursion_and_offers_1232_bytes)
{
    char room[DNS_LONGEST_QUERY];
    const struct dns_wire_name odd = dns_name_from_text(SPAN("a+ b.test"));
    const struct dns_wire_name plain = dns_name_from_text(question.name);
    assert_true(span_equal(dns_packet_write(room, &odd, DNS_AAAA, 0x1234, false),
                           SPAN("\x12\x34\1\0\0\1\0\0\0\0\0\0\4a+ b\4test\0\0\x1c\0\1")));
    assert_true(span_equal(dns_packet_write(room, &plain, DNS_A, 0, true),
                           SPAN(HEAD("\1\0", "\0", "\0", "\1") OPT("\0", "\0"))));
}

TEST(a_reply_repeats_the_question_unless_it_is_a_complaint)
{
#define WITH_QUESTION(text) "\0\0" OK "\0\1\0\0\0\0\0\0" text
#define BARE(flags) "\0\0" flags "\0\0\0\0\0\0\0\0"
    const struct span replies[] = {
        SPAN(WITH_QUESTION(QUESTION)), SPAN(WITH_QUESTION("\1Q\4tEsT\0\0\1\0\1")),
        SPAN(ONE("\1", "\4") "1234"),  SPAN(BARE("\x81\x01")),
        SPAN(BARE("\x83\x80")),        SPAN("\0\0\x81\x05\0\1\0\0\0\0\0\0")};
    const struct span others[] = {SPAN(WITH_QUESTION("\1r\4test\0\0\1\0\1")),
                                  SPAN(WITH_QUESTION("\1q\4test\1x\0\0\1\0\1")),
                                  SPAN(WITH_QUESTION("\1q\4test\0\0\x10\0\1")),
                                  SPAN(WITH_QUESTION("\1q\4test\0\0\1\0\3")),
                                  SPAN(WITH_QUESTION("\1q\4test\0\0\1\0")),
                                  SPAN(WITH_QUESTION("")),
                                  SPAN(HEAD("\x01\x80", "\0", "\0", "\0")),
                                  SPAN(HEAD("\x89\x80", "\0", "\0", "\0")),
                                  SPAN(HEAD("\xc1\x80", "\0", "\0", "\0")),
                                  SPAN("\0\0" OK "\0\2\0\0\0\0\0\0" QUESTION QUESTION),
                                  SPAN("\0\0" OK "\1\1\0\0\0\0\0\0" QUESTION),
                                  SPAN(BARE(OK)),
                                  SPAN(BARE(NXDOMAIN)),
                                  SPAN(BARE(OK) QUESTION),
                                  SPAN("\0\0\x81\x01\0\0\0\0\0\0\0"),
                                  SPAN("")};
    const struct dns_wire_name name = dns_name_from_text(question.name);
    for (size_t i = 0; i < COUNT_OF(replies); i++)
        if (!dns_packet_replies_to(replies[i], &name, DNS_A))
            fail_msg("reply %zu is not taken", i);
    for (size_t i = 0; i < COUNT_OF(others); i++)
        if (dns_packet_replies_to(others[i], &name, DNS_A))
            fail_msg("message %zu is taken for a reply", i);
}

TEST(record_data)
{
    MEANS(ONE("\1", "\4") "\xc0\0\2\xff", DNS_A, "found for 60, 192.0.2.255");
    MEANS(ONE("\1", "\5") "12345", DNS_A, MALFORMED);
    MEANS(ONE("\x1c", "\x10") "\x20\1\x0d\xb8\0\0\0\0\0\0\0\0\0\0\0\1", DNS_AAAA,
          "found for 60, 2001:db8::1");
    MEANS(ONE("\x1c", "\4") "1234", DNS_AAAA, MALFORMED);
    MEANS(ONE("\x10", "\7") "\2v=\0\2 x", DNS_TXT, "found for 60, v= x");
    MEANS(ONE("\x10", "\0"), DNS_TXT, "found for 60, ");
    MEANS(ONE("\x10", "\4") "\1x\2y", DNS_TXT, MALFORMED);
    MEANS(ONE("\x0c", "\4") "\1x" ASKED, DNS_PTR, "found for 60, x.q.test");
    MEANS(ONE("\x0c", "\7") "\1w\3x\0y\0", DNS_PTR, "found for 60, ");
    MEANS(ONE("\x0c", "\7") "\1w\3x.y\0", DNS_PTR, "found for 60, ");
    MEANS(ONE("\x0c", "\3") ASKED "x", DNS_PTR, MALFORMED);
    MEANS(ONE("\x0c", "\2") "\xc0\xff", DNS_PTR, MALFORMED);
    MEANS(ONE("\x0c", "\2") "\xc1\x0c", DNS_PTR, MALFORMED);
    MEANS(ONE("\x0c", "\2") "\x80\x0c", DNS_PTR, MALFORMED);
    MEANS(ONE("\x0f", "\3") "\0\0\0", DNS_MX, "found for 60, ");
    MEANS(HEAD(OK, "\1", "\0", "\0") RECORD("\x80\x0c", "\x63", "\0"), DNS_A, MALFORMED);
    MEANS(ONE("\x0f", "\2") "\0\0", DNS_MX, MALFORMED);
#define MX(preference, label) RECORD(ASKED, "\x0f", "\5") preference "\1" label "\0"
    MEANS(HEAD(OK, "\4", "\0", "\0") MX("\1\0", "z") MX("\0\2", "y") MX("\0\2", "x")
              MX("\0\1", "w"),
          DNS_MX, "found for 60, w, y, x, z");
}

/* A PTR record whose name has three labels of `first` bytes and one of `last`. */
static const char *meaning_of_long_name(size_t first, size_t last)
{
    struct buffer reply = {0};
    const size_t length = 3 * first + last + 5;
    buffer_add(&reply, SPAN(ONE("\x0c", "\0")));
    reply.data[reply.length - 2] = (char)(length >> 8);
    reply.data[reply.length - 1] = (char)length;
    for (int label = 0; label < 4; label++) {
        const size_t size = label < 3 ? first : last;
        buffer_add_char(&reply, (char)size);
        for (size_t i = 0; i < size; i++)
            buffer_add_char(&reply, 'x');
    }
    buffer_add_char(&reply, '\0');
    const char *text = meaning(buffer_span(&reply), DNS_PTR);
    buffer_free(&reply);
    return text;
}

TEST(a_label_has_63_bytes_and_a_name_255)
{
    assert_int_equal(strlen(meaning_of_long_name(63, 61)), strlen("found for 60, ") + 253);
    assert_string_equal(meaning_of_long_name(63, 62), MALFORMED);
    assert_string_equal(meaning_of_long_name(1, 64), MALFORMED);
}

TEST(only_answers_of_the_name_type_and_class_count)
{
    MEANS(HEAD(OK, "\1", "\0", "\0") A("\1Q\4TEST\0"), DNS_A, "found for 60, 192.0.2.1");
    MEANS(HEAD(OK, "\3", "\0", "\0") A(OTHER) A(ASKED) A(OTHER), DNS_A, "found for 60, 192.0.2.1");
    MEANS(HEAD(OK, "\1", "\0", "\0") A("\6q.test\0"), DNS_A, OFF_TOPIC);
    MEANS(HEAD(OK, "\1", "\0", "\0") A(ASKED), DNS_AAAA, "no data for 0");
    MEANS(HEAD(OK, "\1", "\0", "\0") ASKED "\0\1\0\3\0\0\0\1\0\4wxyz", DNS_A, "no data for 0");
    MEANS(HEAD(OK, "\0", "\1", "\1") A(ASKED) A(ASKED), DNS_A, "no data for 0");
    MEANS(HEAD(OK, "\1", "\0", "\0") A(ASKED) "x", DNS_A, MALFORMED);
    MEANS(HEAD(OK, "\2", "\0", "\0") A(ASKED), DNS_A, MALFORMED);
    MEANS(HEAD("\x83\x80", "\1", "\0", "\0") A(ASKED), DNS_A, MALFORMED);
}

TEST(lifetimes)
{
#define LIVES(ttl, seconds)                                                                        \
    MEANS(HEAD(OK, "\1", "\0", "\0") A_WITH_TTL(ttl), DNS_A, "found for " seconds ", 192.0.2.1")
    LIVES("\0\0\0\0", "0");
    LIVES("\0\1\x51\x7f", "86399");
    LIVES("\0\1\x51\x81", "86400");
    LIVES("\x7f\xff\xff\xff", "86400");
    LIVES("\x80\0\0\1", "0");
    MEANS(HEAD(OK, "\2", "\1", "\0") A_WITH_TTL("\0\0\0\x28") A(ASKED) SOA, DNS_A,
          "found for 40, 192.0.2.1");
    MEANS(HEAD(OK, "\0", "\2", "\0") NS SOA, DNS_A, "no data for 30");
    MEANS(HEAD(OK, "\0", "\1", "\0") RECORD("\0", "\6", "\x15") "\0serirefrretrexpi\0\0\0\x1e",
          DNS_A, "no data for 0");
}

TEST(an_absence_needs_recursion_authority_or_an_soa)
{
    MEANS(HEAD("\x81\x00", "\0", "\0", "\0"), DNS_A, UNVOUCHED);
    MEANS(HEAD("\x81\x03", "\0", "\0", "\0"), DNS_A, UNVOUCHED);
    MEANS(HEAD("\x81\x00", "\0", "\1", "\0") NS, DNS_A, UNVOUCHED);
    MEANS(HEAD(OK, "\0", "\1", "\0") NS, DNS_A, "no data for 0");
    MEANS(HEAD("\x85\x00", "\0", "\1", "\0") NS, DNS_A, "no data for 0");
    MEANS(HEAD("\x81\x03", "\0", "\1", "\0") SOA, DNS_A, "no domain for 30");
    MEANS(HEAD(NXDOMAIN, "\0", "\1", "\0") NS, DNS_A, "no domain for 0");
}

TEST(every_code_but_0_and_3_is_a_failure)
{
    char reply[] = HEAD(OK, "\0", "\1", "\0") SOA;
    for (unsigned code = 0; code < 16; code++) {
        reply[3] = (char)(0x80 | code);
        assert_contains(meaning((struct span){reply, sizeof reply - 1}, DNS_A),
                        code == 0   ? "no data"
                        : code == 3 ? "no domain"
                                    : "answered ");
    }
    MEANS(HEAD("\x81\x85", "\1", "\0", "\0") A(ASKED), DNS_A, "answered REFUSED");
    MEANS(HEAD("\x81\x81", "\7", "\0", "\0"), DNS_A, "answered FORMERR");
    MEANS(HEAD("\x83\x82", "\0", "\0", "\0"), DNS_A, MALFORMED);
    MEANS(HEAD(NXDOMAIN, "\7", "\0", "\0"), DNS_A, MALFORMED);
    MEANS(HEAD(OK, "\0", "\0", "\1") OPT("\1", "\0"), DNS_A, "answered BADVERS");
    MEANS(HEAD(NXDOMAIN, "\0", "\0", "\1") OPT("\1", "\0"), DNS_A, "answered with error code 19");
    MEANS(HEAD(OK, "\0", "\0", "\2") OPT("\0", "\0") OPT("\0", "\0"), DNS_A, MALFORMED);
}

TEST(extended_errors_that_blame_the_zone)
{
    char reply[] =
        HEAD(SERVFAIL, "\0", "\0", "\1") OPT("\0", "\x0c") "\0\x0a\0\2\0\6" EXTENDED_ERROR("\0");
    for (char number = 0; number < 25; number++) {
        reply[sizeof reply - 2] = number;
        assert_string_equal(meaning((struct span){reply, sizeof reply - 1}, DNS_A),
                            number == 6 || (number >= 9 && number <= 12) ? BOGUS
                                                                         : "answered SERVFAIL");
    }
    MEANS(HEAD(OK, "\1", "\0", "\1") A(ASKED) OPT("\0", "\6") EXTENDED_ERROR("\6"), DNS_A,
          "found for 60, 192.0.2.1");
}

static const char *meaning_of_aliases(unsigned count)
{
    struct buffer reply = {0};
    buffer_add(&reply, SPAN(HEAD(OK, "\0", "\0", "\0") ASKED));
    reply.data[7] = (char)(count + 1);
    for (unsigned i = 0; i < count; i++) {
        const char name[] = {1, (char)('a' + i), 0};
        buffer_add(&reply, SPAN(RECORD("", "\5", "\3")));
        buffer_add(&reply, (struct span){name, sizeof name});
        buffer_add(&reply, (struct span){name, sizeof name});
    }
    buffer_add(&reply, SPAN(A("")));
    const char *text = meaning(buffer_span(&reply), DNS_A);
    buffer_free(&reply);
    return text;
}

TEST(aliases)
{
    assert_string_equal(meaning_of_aliases(16), "found for 60, 192.0.2.1");
    assert_contains(meaning_of_aliases(17), "loops or is too long");
    MEANS(HEAD(OK, "\1", "\0", "\0") CNAME(ASKED, OTHER), DNS_A, "ask for " OTHER);
    MEANS(HEAD(OK, "\1", "\1", "\0") CNAME(ASKED, OTHER) SOA, DNS_A, "no data for 30");
    MEANS(HEAD(NXDOMAIN, "\1", "\0", "\0") CNAME(ASKED, OTHER), DNS_A, "no domain for 0");
    MEANS(HEAD(OK, "\2", "\0", "\0") CNAME(ASKED, OTHER) A(ASKED), DNS_A, "ask for " OTHER);
    MEANS(HEAD(OK, "\2", "\0", "\0") CNAME("\1x\0", OTHER) A(OTHER), DNS_A, OFF_TOPIC);
    MEANS(ONE("\5", "\1") "\0", DNS_A, "no data for 0");
}

TEST(an_alias_may_have_a_dot_inside_a_label)
{
#define DOTTED "\6x.test\0"
    MEANS(HEAD(OK, "\2", "\0", "\0") CNAME(ASKED, DOTTED) A("\6X.test\0"), DNS_A,
          "found for 60, 192.0.2.1");
    MEANS(HEAD(OK, "\1", "\0", "\0") CNAME(ASKED, DOTTED), DNS_A, "ask for " DOTTED);
    MEANS(HEAD(OK, "\2", "\0", "\0") CNAME(ASKED, DOTTED) A("\6y.test\0"), DNS_A,
          "ask for " DOTTED);
    MEANS(HEAD(OK, "\2", "\0", "\0") CNAME(ASKED, DOTTED) A("\1x\4test\0"), DNS_A,
          "ask for " DOTTED);
}

static unsigned count_of(struct span reply, enum dns_type type)
{
    struct dns_answer *answer = NULL;
    struct dns_chain chain = dns_chain_start(question.name);
    dns_decode_reply(reply, (struct dns_question){question.name, type}, &chain, &answer);
    assert_non_null(answer);
    const unsigned count = answer->count;
    dns_answer_release(answer);
    return count;
}

TEST(a_record_that_comes_twice_is_one_record)
{
#define TEXT(length, strings) RECORD(ASKED, "\x10", length) strings
#define HOST(length, data) RECORD(ASKED, "\x0f", length) data
#define COUNT(first, second, type) count_of(SPAN(HEAD(OK, "\2", "\0", "\0") first second), type)
    assert_int_equal(COUNT(TEXT("\3", "\2xy"), TEXT("\3", "\2xy"), DNS_TXT), 1);
    assert_int_equal(COUNT(TEXT("\3", "\2xy"), TEXT("\3", "\2xY"), DNS_TXT), 2);
    assert_int_equal(COUNT(TEXT("\3", "\2xy"), TEXT("\4", "\1x\1y"), DNS_TXT), 2);
    assert_int_equal(COUNT(HOST("\4", "\0\1" ASKED), HOST("\x0a", "\0\1\1Q\4test\0"), DNS_MX), 1);
    assert_int_equal(COUNT(HOST("\4", "\0\1" ASKED), HOST("\4", "\0\2" ASKED), DNS_MX), 2);
}

/* The answer in a reply of `count` records that differ in their second byte of data, made up to
 * `length` bytes by one of no use. */
static struct dns_answer *decode_many(enum dns_type type, struct span record, unsigned count,
                                      size_t length)
{
    struct buffer reply = {0};
    struct dns_answer *answer = NULL;
    struct dns_chain chain = dns_chain_start(question.name);
    buffer_add(&reply, SPAN(HEAD(OK, "\0", "\0", "\1")));
    reply.data[7] = (char)count;
    while (count--) {
        buffer_add(&reply, record);
        reply.data[reply.length - record.length + 13] = (char)count;
    }
    buffer_add(&reply, SPAN(RECORD(ASKED, "\x63", "\0")));
    reply.data[reply.length - 2] = (char)((length - reply.length) >> 8);
    reply.data[reply.length - 1] = (char)(length - reply.length);
    for (size_t left = length - reply.length; left; left--)
        buffer_add_char(&reply, '\0');
    dns_decode_reply(buffer_span(&reply), (struct dns_question){question.name, type}, &chain,
                     &answer);
    buffer_free(&reply);
    assert_non_null(answer);
    return answer;
}

TEST(what_an_answer_keeps_and_weighs)
{
    const struct {
        enum dns_type type;
        struct span record;
        unsigned count, kept;
        size_t length, least_weight;
    } rows[] = {
        {DNS_A, SPAN(A(ASKED)), 1, 1, 1232, 1232},
        {DNS_A, SPAN(A(ASKED)), 1, 1, 1233, 1233 + (48 << 10)},
        {DNS_TXT, SPAN(RECORD(ASKED, "\x10", "\2") "\1x"), 1, 1, 65535, 65535},
        {DNS_MX, SPAN(RECORD(ASKED, "\x0f", "\4") "\0\0" ASKED), 101, 100, 9000, 9000 + (48 << 10)},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct dns_answer *answer =
            decode_many(rows[i].type, rows[i].record, rows[i].count, rows[i].length);
        assert_int_equal(answer->count, rows[i].kept);
        assert_in_range(answer->weight, rows[i].least_weight, rows[i].least_weight + 8192);
        dns_answer_release(answer);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_query_asks_for_recursion_and_offers_1232_bytes),
        cmocka_unit_test(a_reply_repeats_the_question_unless_it_is_a_complaint),
        cmocka_unit_test(record_data),
        cmocka_unit_test(a_label_has_63_bytes_and_a_name_255),
        cmocka_unit_test(only_answers_of_the_name_type_and_class_count),
        cmocka_unit_test(lifetimes),
        cmocka_unit_test(an_absence_needs_recursion_authority_or_an_soa),
        cmocka_unit_test(every_code_but_0_and_3_is_a_failure),
        cmocka_unit_test(extended_errors_that_blame_the_zone),
        cmocka_unit_test(aliases),
        cmocka_unit_test(an_alias_may_have_a_dot_inside_a_label),
        cmocka_unit_test(a_record_that_comes_twice_is_one_record),
        cmocka_unit_test(what_an_answer_keeps_and_weighs),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
