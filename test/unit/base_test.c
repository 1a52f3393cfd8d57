#include <arpa/inet.h>

#include "base/domain.h"
#include "base/error.h"
#include "base/escape.h"
#include "base/hash.h"
#include "base/ip.h"
#include "base/mail.h"
#include "base/memory.h"
#include "base/span.h"
#include "base/text_file.h"
#include "test/support/unit.h"

static void assert_writes(void (*write)(struct buffer *, struct span), struct span text,
                          const char *expected)
{
    struct buffer out = {0};
    write(&out, text);
    assert_span_equal(buffer_span(&out), expected);
    buffer_free(&out);
}

TEST(escapers)
{
    const struct span hostile = SPAN("a\r\n\0\x1b(\")\\;=\xff\xc3\xa9\xc2\x9b\xe2\x80\xae");
    assert_writes(escape_for_display, hostile,
                  "a\\x0d\\x0a\\x00\\x1b(\")\\;=\\xff\xc3\xa9\\xc2\\x9b\\xe2\\x80\\xae");
    assert_writes(escape_for_reply, hostile, "a\?\?\?\?(\")\\;=????????");
    assert_writes(escape_for_comment, hostile, "a??????????????????");
    assert_writes(escape_as_quoted_string, SPAN("a@b@c"), "\"a?b@c\"");
    assert_writes(escape_as_header_value, SPAN("a@b@c"), "\"a?b@c\"");
    assert_writes(escape_as_quoted_string, hostile, "\"a\?\?\?\?(\\\")\\\\\\;=????????\"");
    assert_writes(escape_for_url, SPAN("a b~\xff"), "a%20b~%FF");
    assert_writes(escape_as_utf8, SPAN("\xc3\xa9\xc0\x80"), "\xc3\xa9\xef\xbf\xbd\xef\xbf\xbd");
}

TEST(folding)
{
#define WORD "123456789 "
    assert_writes(fold_header, SPAN("X: " WORD WORD WORD WORD WORD WORD "\"" WORD WORD "\" end"),
                  "X: " WORD WORD WORD WORD WORD "123456789\n \"" WORD WORD "\" end");
    assert_writes(unfold_header, SPAN("X: a\r\n\t b\n"), "X: a b");

    char word[3000];
    memset(word, 'w', sizeof word);
    struct buffer out = {0};
    fold_header(&out, (struct span){word, sizeof word});
    size_t letters = 0;
    for (struct span rest = buffer_span(&out); rest.length;) {
        const struct span line = span_split(&rest, '\n');
        assert_true(line.length <= FOLD_LONGEST_LINE);
        assert_int_equal(line.data[0], letters ? ' ' : 'w');
        letters += span_trim(line).length;
    }
    assert_int_equal(letters, sizeof word);
    buffer_free(&out);
}

static bool holds(const char *network_text, const char *client_text)
{
    struct ip_network network;
    struct ip_address client;
    assert_true(ip_parse_network(span_of(network_text), &network));
    assert_true(ip_parse_client(span_of(client_text), &client));
    return ip_share_prefix(&network.address, &client, network.prefix);
}

TEST(addresses)
{
    assert_true(holds("192.0.2.0/25", "::ffff:192.0.2.127"));
    assert_false(holds("192.0.2.0/25", "192.0.2.128"));
    assert_false(holds("::/0", "192.0.2.1"));
    assert_true(holds("fe80::/65", "fe80::7fff:0:0:1%eth0"));
    assert_false(holds("fe80::/65", "fe80::8000:0:0:1"));
    const struct span bad[] = {SPAN(""),           SPAN("1.2.3"),    SPAN("1.2.3.4."),
                               SPAN("1.2.3.1000"), SPAN("1.2.3.04"), SPAN("1.2.3.4/33"),
                               SPAN("::1\0x"),     SPAN("::1/")};
    struct ip_network network;
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(ip_parse_network(bad[i], &network));
}

static bool is_private(const char *text)
{
    struct ip_address address;
    assert_true(ip_parse(span_of(text), &address));
    return ip_is_private(&address);
}

TEST(private_networks_end_where_they_should)
{
    static const char *const inside[] = {"10.255.255.255", "100.64.0.0", "100.127.255.255",
                                         "169.254.0.1",    "172.16.0.0", "172.31.255.255",
                                         "192.168.0.1",    "fc00::",     "fdff::1",
                                         "fe80::1",        "feff::1"};
    static const char *const outside[] = {"11.0.0.0",   "100.128.0.0", "127.0.0.1", "169.255.0.0",
                                          "172.32.0.0", "192.169.0.0", "252.0.0.1", "::1",
                                          "a00::1",     "fe00::1",     "ff00::1"};
    for (size_t i = 0; i < COUNT_OF(inside); i++)
        assert_true(is_private(inside[i]));
    for (size_t i = 0; i < COUNT_OF(outside); i++)
        assert_false(is_private(outside[i]));
}

TEST(ipv6_is_written_as_inet_ntop_writes_it)
{
    for (unsigned zeros = 0; zeros < 256; zeros++) {
        unsigned char bytes[16] = {0};
        for (size_t group = 0; group < 8; group++)
            if (zeros >> group & 1)
                bytes[2 * group + group % 2] = (unsigned char)(group * 33 + 1);
        if (zeros % 64 == 0 && zeros & 64)
            continue; /* It writes ::a.b.c.d, a form that RFC 4291 has retired. */
        struct buffer out = {0};
        const struct ip_address address = ip_from_bytes(IP_V6, bytes);
        ip_write(&out, &address);
        unsigned char read_back[16];
        assert_int_equal(inet_pton(AF_INET6, buffer_text(&out), read_back), 1);
        assert_memory_equal(read_back, bytes, sizeof bytes);
        /* Of two equal runs of zeros, musl may shorten the second; RFC 5952 asks for the first. */
#ifdef __GLIBC__
        char expected[INET6_ADDRSTRLEN];
        assert_string_equal(buffer_text(&out),
                            inet_ntop(AF_INET6, bytes, expected, sizeof expected));
#endif
        buffer_free(&out);
    }
}

static scan_hits is_mark(scan_block byte)
{
    return byte == '!';
}

TEST(a_scan_sees_every_byte_and_no_other)
{
    for (size_t length = 0; length < 40; length++) {
        for (size_t at = 0; at < 42; at++) {
            char text[42] = {0};
            text[at] = '!';
            assert_int_equal(span_scan((struct span){text + 1, length}, is_mark),
                             at >= 1 && at <= length);
        }
    }
}

TEST(domains)
{
    struct buffer out = {0};
    assert_true(domain_normalize(&out, SPAN("B\xc3\x9c"
                                            "cher.Example.")));
    assert_false(domain_normalize(&out, SPAN("\xff.example")));
    assert_span_equal(buffer_span(&out), "xn--bcher-kva.example");
    buffer_free(&out);
    assert_true(domain_is_within(SPAN("a.Example.org"), SPAN("example.ORG")));
    assert_false(domain_is_within(SPAN("badexample.org"), SPAN("example.org")));
    assert_false(domain_is_queryable(SPAN("a..b")));
    assert_false(domain_is_queryable(SPAN("a\0.b")));
}

TEST(hashes_ignore_the_case_of_letters_only)
{
    const struct hash_key key = hash_key_random();
    for (int a = 0; a < 256; a++) {
        const char one[] = {(char)a};
        const char other[] = {(char)(a ^ 0x20)};
        assert_int_equal(hash_nocase(&key, (struct span){one, 1}) ==
                             hash_nocase(&key, (struct span){other, 1}),
                         ascii_is_alpha((char)a));
    }
}

TEST(encodings_decode_alike_in_pieces_of_any_size)
{
    const struct span saved[] = {
        SPAN("x\xc3\xa9"),         SPAN("\xef\xbb\xbfx\xc3\xa9"),
        SPAN("\xff\xfex\0\xe9\0"), SPAN("\xfe\xff\0x\0\xe9"),
        SPAN("x\0\xe9\0"),         SPAN("\xff\xfe\0\0x\0\0\0\xe9\0\0\0"),
    };
    struct error error;
    for (size_t i = 0; i < COUNT_OF(saved); i++) {
        struct text_decoder decoder = {0};
        struct buffer out = {0};
        for (size_t at = 0; at <= saved[i].length; at++)
            assert_true(text_decoder_feed(&decoder, span_take(span_drop(saved[i], at), 1),
                                          at == saved[i].length, &out, &error));
        assert_span_equal(buffer_span(&out), "x\xc3\xa9");
        text_decoder_free(&decoder);
        buffer_free(&out);
    }
    struct buffer out = {0};
    assert_false(text_decode(SPAN("\xff\xfex\0y"), &out, &error));
    assert_contains(error.text, "UTF-16LE");
    buffer_free(&out);
}

TEST(odd_spaces_become_plain)
{
    char text[] = "x\xc2\xa0y\xa0\xc3\xa0\xe2\x80\x8bz";
    assert_span_equal(((struct span){text, text_plain_spaces(text, strlen(text))}),
                      "x y \xc3\xa0z");
}

TEST(the_nearest_word)
{
    struct nearest nearest = {.word = SPAN("FIAL\n")};
    nearest_offer(&nearest, "pass");
    nearest_offer(&nearest, "fail");
    nearest_offer(&nearest, "softfail");
    struct error error;
    nearest_error(&nearest, "result", &error);
    error_locate(&error, "rules", 3);
    assert_string_equal(error.text,
                        "rules:3: unknown result \"FIAL\\x0a\"; the nearest known one is \"fail\"");
}

static void count_release(void *count)
{
    ++*(int *)count;
}

TEST(sizes_that_overflow_are_refused)
{
    struct arena arena = {0};
    int released = 0;
    assert_true(arena_own(&arena, &released, count_release));
    assert_null(arena_array(&arena, SIZE_MAX / 2, 4));
    assert_null(arena_alloc(&arena, SIZE_MAX - 8));
    arena_free(&arena);
    assert_int_equal(released, 1);

    struct buffer buffer = {0};
    assert_null(buffer_reserve(&buffer, SIZE_MAX));
    buffer_add_char(&buffer, 'x');
    assert_true(buffer.failed && buffer.length == 0);
    uint64_t number = 0;
    assert_false(span_to_number(SPAN("18446744073709551616"), UINT64_MAX, &number));
}

TEST(a_table_finds_what_is_left_after_removals)
{
    enum { ITEMS = 500, HASHES = 7 };
    char items[ITEMS];
    struct hash_table table = {0};
    for (size_t i = 0; i < ITEMS; i++)
        assert_true(hash_table_add(&table, UINT64_MAX - i % HASHES, &items[i]));
    for (size_t i = 0; i < ITEMS; i += 3)
        hash_table_remove(&table, UINT64_MAX - i % HASHES, &items[i]);
    for (size_t i = 0; i < ITEMS; i++) {
        const char *found = NULL;
        for (size_t tries = 0; (found = hash_table_next(&table, UINT64_MAX - i % HASHES, &tries));)
            if (found == &items[i])
                break;
        assert_int_equal(found != NULL, i % 3 != 0);
    }
    hash_table_clear(&table);
    struct span name = SPAN("acl_m_a");
    assert_true(hash_table_add_named(&table, &name));
    assert_ptr_equal(hash_table_find_named(&table, SPAN("acl_m_a")), &name);
    assert_null(hash_table_find_named(&table, SPAN("acl_m_A")));
    hash_table_free(&table);
}

TEST(base64_has_one_spelling_for_each_text)
{
    static const char *const pairs[][2] = {
        {"", ""},        {"f", "Zg=="},         {"fo", "Zm8="},
        {"foo", "Zm9v"}, {"fooba", "Zm9vYmE="}, {"\xfb\xff\xbf", "+/+/"}};
    static const char *const wrong[] = {
        "Z", "Zg", "Zg=", "Zg===", "Zh==", "Zm9=", "A===", "Zm9v=", "Zg==Zg==", "Zm-v", "===="};
    char bytes[16];
    size_t length = 0;
    for (size_t i = 0; i < COUNT_OF(pairs); i++) {
        assert_writes(escape_as_base64, span_of(pairs[i][0]), pairs[i][1]);
        assert_true(base64_decode(span_of(pairs[i][1]), bytes, &length));
        assert_span_equal(((struct span){bytes, length}), pairs[i][0]);
    }
    for (size_t i = 0; i < COUNT_OF(wrong); i++)
        assert_false(base64_decode(span_of(wrong[i]), bytes, &length));
    assert_false(base64_decode(SPAN("Zm9v\0"), bytes, &length));
    assert_true(base64_decode(SPAN(" Zm\t8 =\n"), bytes, &length));
    assert_span_equal(((struct span){bytes, length}), "fo");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_table_finds_what_is_left_after_removals),
        cmocka_unit_test(escapers),
        cmocka_unit_test(base64_has_one_spelling_for_each_text),
        cmocka_unit_test(folding),
        cmocka_unit_test(addresses),
        cmocka_unit_test(private_networks_end_where_they_should),
        cmocka_unit_test(ipv6_is_written_as_inet_ntop_writes_it),
        cmocka_unit_test(a_scan_sees_every_byte_and_no_other),
        cmocka_unit_test(domains),
        cmocka_unit_test(hashes_ignore_the_case_of_letters_only),
        cmocka_unit_test(encodings_decode_alike_in_pieces_of_any_size),
        cmocka_unit_test(odd_spaces_become_plain),
        cmocka_unit_test(the_nearest_word),
        cmocka_unit_test(sizes_that_overflow_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
