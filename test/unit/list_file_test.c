/* An indexed file answers as its lines would, tried one by one as a list. */
#include "test/support/session_rig.h"
#include "test/support/unit.h"

enum { ROUNDS = 150, MOST_LINES = 8, CHOICES = 12 };

struct family {
    const char *test;
    const char *items[CHOICES];
    const char *subjects[CHOICES];
};

static const struct family families[] = {
    {"match_domain",
     {"a.b", "A.B.", "*.b", "*b", "*.a.b", "c.a.b", "^c", "^.[.]b", "b", "*c.a.b", "*", "x"},
     {"a.b", "b", "c.a.b", "ab", "cc.a.b", "C.b", "", "y"}},
    {"match_address",
     {"a@b.c", "*@b.c", "b.c", "*.c", "*a@b.c", "a@*.c", "^x", "*a@*", "a@!b.c", "*", "x@y", "c"},
     {"a@b.c", "xa@b.c", "a@d.c", "x@y", "", "b.c", "A@c"}},
    {"match_address",
     {"*@*", "^$", "*", "", "*@*c", "^[^@]*$", "*c", "*@", "a@", "*@^b", "\xc3\xbc.c", "A@B.C."},
     {"", "c", "a@", "@", "@b.c", "a@b.c", "a@xn--tda.c", "a@b\343\200\202c"}},
    {"match_local_part",
     {"a", "A", "*a", "*", "^a", "^$", "a.b", "a.b.", "*.b", "a@b", "", "a#b"},
     {"a", "A", "ba", "", "a.b", "a.b.", "a@b", "a#b"}},
    {"match_ip",
     {"10.0.0.0/8", "10.1.0.0/16", "10.1.2.3", "10.1.2.2/31", "0.0.0.0/0", "::/0", "1::/64", "1::1",
      "1::/65", "*", "10.1.2.3/24", "::ffff:10.0.0.0/104"},
     {"10.1.2.3", "10.1.2.2", "10.1.9.9", "10.9.9.9", "9.9.9.9", "1::1", "1::8000:0:0:1",
      "2::", ""}},
};

static size_t next_random(uint64_t *state, size_t bound)
{
    *state = *state * UINT64_C(6364136223846793005) + 1442695040888963407;
    return (size_t)(*state >> 33) % bound;
}

static void compare(const struct session_rig *rig, const struct family *family, const char *items)
{
    struct buffer text = {0};
    for (const char *const *subject = family->subjects; *subject; subject++) {
        buffer_clear(&text);
        buffer_printf(&text, "${if %s{%s}{<, \\N%s\\N}{y$value}{n}}|${if %s{%s}{%s}{y$value}{n}}",
                      family->test, *subject, items, family->test, *subject, rig->file);
        struct span from_file = span_of(rig_expand(rig, buffer_text(&text)));
        const struct span from_list = span_split(&from_file, '|');
        if (!span_equal(from_list, from_file))
            fail_msg("%s gives %s", buffer_text(&text), from_list.data);
    }
    buffer_free(&text);
}

TEST(the_first_line_that_fits_decides)
{
    struct session_rig rig;
    struct buffer lines = {0};
    uint64_t seed = 1;
    rig_open(&rig, "");
    for (size_t round = 0; round < ROUNDS * COUNT_OF(families); round++) {
        const struct family *family = &families[round % COUNT_OF(families)];
        buffer_clear(&lines);
        for (size_t count = 1 + next_random(&seed, MOST_LINES); count; count--) {
            const char *item = family->items[next_random(&seed, CHOICES)];
            /* A file has the empty item only after "!". */
            buffer_printf(&lines, "%s%s\n", next_random(&seed, 3) && *item ? "" : "!", item);
        }
        rig_write_file(&rig, buffer_text(&lines));
        for (size_t i = 0; i < lines.length; i++)
            lines.data[i] = (char)(lines.data[i] == '\n' ? ',' : lines.data[i]);
        compare(&rig, family, buffer_text(&lines));
    }
    buffer_free(&lines);
    rig_close(&rig);
}

/* 192.0.2.1 has two names, .2 one, .3 none that leads back; DNS fails for .4 and for half of .5. */
static const char host_zone[] =
    "$TTL 60\n$ORIGIN 2.0.192.in-addr.arpa.\n"
    "1 PTR a.b.\n1 PTR c.d.\n2 PTR e.b.\n3 PTR a.b.\n4 CNAME 4\n"
    "5 PTR loop.b.\n5 PTR f.d.\n$ORIGIN .\nloop.b CNAME loop.b\n"
    "a.b A 192.0.2.1\nc.d A 192.0.2.1\ne.b A 192.0.2.2\nf.d A 192.0.2.5\n";

static int code_for(struct held_dns *dns, const char *switches, const char *list, const char *ip)
{
    struct buffer rules = {0};
    buffer_printf(&rules, "acl_smtp_rcpt = accept hosts = <, %s %s", switches, list);
    spfacl_config *config = spfacl_config_parse("rules", rules.data, rules.length, NULL);
    assert_non_null(config);
    struct session_rig rig = {.resolver.client = dns->client};
    rig.session = spfacl_session_new(config, &rig.resolver);
    assert_int_equal(spfacl_session_connect(rig.session, ip), SPFACL_OK);
    rig_begin(&rig, "");
    const int code = spfacl_decision_code(rig_rcpt(&rig, "a@x"));
    spfacl_session_free(rig.session);
    spfacl_config_free(config);
    buffer_free(&rules);
    return code;
}

TEST(host_names_in_a_file_are_tried_in_order_too)
{
    static const char *const items[] = {"a.b",       "gone.b",       "loop.b", "*.b",
                                        "*.d",       "*e.b",         "*.no",   "^c",
                                        "192.0.2.3", "192.0.2.4/31", "*"};
    static const char *const switches[] = {"", "+ignore_unknown,", "+ignore_defer,",
                                           "+ignore_unknown, +ignore_defer,", "+include_unknown,"};
    static const char *const clients[] = {"192.0.2.1", "192.0.2.2", "192.0.2.3",
                                          "192.0.2.4", "192.0.2.5", ""};
    struct session_rig rig;
    struct held_dns *dns = held_dns_new(host_zone, 1 << 20);
    struct buffer lines = {0};
    struct buffer list = {0};
    uint64_t seed = 1;
    unsigned classes_seen = 0;
    rig_open(&rig, NULL);
    dns->immediate = true;
    for (size_t round = 0; round < 3 * (size_t)ROUNDS; round++) {
        const char *given = switches[round % COUNT_OF(switches)];
        buffer_clear(&lines);
        buffer_clear(&list);
        for (size_t count = 1 + next_random(&seed, MOST_LINES); count; count--) {
            const char *sign = next_random(&seed, 3) ? "" : "!";
            const char *item = items[next_random(&seed, COUNT_OF(items))];
            buffer_printf(&lines, "%s%s\n", sign, item);
            buffer_printf(&list, "%s%s, ", sign, item);
        }
        rig_write_file(&rig, buffer_text(&lines));
        for (size_t i = 0; i < COUNT_OF(clients); i++) {
            const int code = code_for(dns, given, buffer_text(&list), clients[i]);
            if (code != code_for(dns, given, rig.file, clients[i]))
                fail_msg("%s %s differs for %s", given, buffer_text(&list), clients[i]);
            classes_seen |= 1U << code / 100;
        }
    }
    assert_int_equal(classes_seen, 1 << 2 | 1 << 4 | 1 << 5);
    buffer_free(&lines);
    buffer_free(&list);
    held_dns_free(dns);
    rig_close(&rig);
}

TEST(a_large_file_keeps_every_key)
{
    enum { KEYS = 5000 };
    struct session_rig rig;
    struct buffer text = {0};
    struct buffer number = {0};
    rig_open(&rig, "");
    for (int i = 0; i < 2 * KEYS; i++)
        buffer_printf(&text, "key%d.example: %d\n", i % KEYS, i);
    rig_write_file(&rig, buffer_text(&text));
    for (int i = 0; i < KEYS; i++) {
        buffer_clear(&text);
        buffer_clear(&number);
        buffer_printf(&text, "${lookup{KEY%d.example}lsearch{file}}", i);
        buffer_add_number(&number, (uint64_t)i);
        assert_string_equal(rig_expand(&rig, buffer_text(&text)), buffer_text(&number));
    }
    buffer_free(&text);
    buffer_free(&number);
    rig_close(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_first_line_that_fits_decides),
        cmocka_unit_test(host_names_in_a_file_are_tried_in_order_too),
        cmocka_unit_test(a_large_file_keeps_every_key),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
