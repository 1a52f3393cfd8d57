#include <stdlib.h>

#include "spf/record.h"
#include "test/support/unit.h"

static struct spf_syntax_error first_error(const char *term)
{
    struct buffer text = {0};
    buffer_printf(&text, "v=spf1 %s", term);
    struct spf_record *record = spf_record_parse(buffer_span(&text));
    struct spf_syntax_error error = record->error;
    error.offset -= error.fault ? strlen("v=spf1 ") : 0;
    free(record);
    buffer_free(&text);
    return error;
}

TEST(valid_terms)
{
    static const char *const terms[] = {
        "",           "  A  MX ",      "+a/0//0",       "mx:x.test./32//128", "a:x/y:z.test",
        "a:x.1-2",    "ip4:0.0.0.0/0", "ip6:::1.2.3.4", "exists:%{Ir-+}",     "ptr:x%%",
        "x.y-_=%{c}", "x= x=",         "Redirect=%{d}", "exp=%{d127}.test",   "a:x=y.test",
    };
    for (size_t i = 0; i < COUNT_OF(terms); i++)
        assert_int_equal(first_error(terms[i]).fault, SPF_FAULT_NONE);
}

TEST(each_fault_points_at_its_character)
{
    static const struct {
        const char *term;
        struct spf_syntax_error error;
    } cases[] = {
        {"a\tmx", {SPF_FAULT_CHARACTER, 1}},
        {"-ipv4:1.2.3.4", {SPF_FAULT_UNKNOWN_MECHANISM, 1}},
        {"-redirect=x.test", {SPF_FAULT_MODIFIER_NAME, 0}},
        {"exp=x.test EXP=y.test", {SPF_FAULT_REPEATED_MODIFIER, 11}},
        {"all:x.test", {SPF_FAULT_UNEXPECTED_ARGUMENT, 3}},
        {"ptr/24", {SPF_FAULT_UNEXPECTED_ARGUMENT, 3}},
        {"include", {SPF_FAULT_MISSING_DOMAIN, 7}},
        {"a:/24", {SPF_FAULT_MISSING_DOMAIN, 2}},
        {"a:1.2.3.4", {SPF_FAULT_DOMAIN_END, 8}},
        {"a:x.test..", {SPF_FAULT_DOMAIN_END, 9}},
        {"a:%{d}.", {SPF_FAULT_DOMAIN_END, 2}},
        {"ip4:1.2.3.04", {SPF_FAULT_IP4_ADDRESS, 4}},
        {"ip6:1.2.3.4", {SPF_FAULT_IP6_ADDRESS, 4}},
        {"ip4:1.2.3.4/032", {SPF_FAULT_PREFIX_LENGTH, 12}},
        {"mx/24//129", {SPF_FAULT_PREFIX_LENGTH, 7}},
        {"x=5%", {SPF_FAULT_LONE_PERCENT, 3}},
        {"a:%{x}", {SPF_FAULT_MACRO_LETTER, 4}},
        {"a:%{t}", {SPF_FAULT_MACRO_ONLY_IN_EXP, 4}},
        {"a:%{d00}", {SPF_FAULT_MACRO_ZERO_PARTS, 5}},
        {"a:%{dr2}", {SPF_FAULT_MACRO_UNCLOSED, 6}},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        assert_int_equal(first_error(cases[i].term).fault, cases[i].error.fault);
        assert_int_equal(first_error(cases[i].term).offset, cases[i].error.offset);
    }
}

TEST(versions_and_scopes)
{
    assert_true(spf_record_is_for(SPAN("V=SPF1"), SPF_SCOPE_SPF));
    assert_false(spf_record_is_for(SPAN("v=spf10 all"), SPF_SCOPE_SPF));
    assert_false(spf_record_is_for(SPAN("spf2.0/mfrom all"), SPF_SCOPE_SPF));
    assert_true(spf_record_is_for(SPAN("SPF2.13/x,PRA all"), SPF_SCOPE_PRA));
    assert_false(spf_record_is_for(SPAN("spf2.0/mfrom,prattle all"), SPF_SCOPE_PRA));
    assert_false(spf_record_is_for(SPAN("spf2./pra all"), SPF_SCOPE_PRA));
    assert_false(spf_record_is_for(SPAN("spf2.0/pra, all"), SPF_SCOPE_PRA));
}

TEST(macro_transformers)
{
    static const char *const cases[][2] = {
        {"%{s}", "a-b+c..d@o.test"},
        {"%{S}", "a-b%2Bc..d%40o.test"},
        {"%{lr}", "d..a-b+c"},
        {"%{l-+}", "a.b.c..d"},
        {"%{l2R-+}", "b.a"},
        {"%{l2}", ".d"},
        {"%{d99999999999999999999999}", "x.d.test"},
        {"%{i4r} %{v} %{c}", "1.0.0.2 ip6 2001:db8::c"},
        {"%{i1}%%%_%-", "C% %20"},
        {"%{p} %{r}[%{h}]", "unknown unknown[]"},
    };
    struct spf_macro_values values = {.local_part = SPAN("a-b+c..d"),
                                      .sender_domain = SPAN("o.test"),
                                      .domain = SPAN("x.d.test")};
    assert_true(ip_parse(SPAN("2001:db8::c"), &values.ip));
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct buffer out = {0};
        spf_macro_expand(&out, span_of(cases[i][0]), SPF_MACRO_IN_TEXT, &values);
        assert_string_equal(buffer_text(&out), cases[i][1]);
        buffer_free(&out);
    }
}

TEST(a_huge_expansion_keeps_the_end_of_a_name_and_the_start_of_a_text)
{
    struct buffer text = {0};
    buffer_add_text(&text, "start");
    for (int i = 0; i < 2000; i++)
        buffer_add_text(&text, i < SPF_MACRO_MAX_COUNT ? "%{d}" : "%-");
    buffer_add_text(&text, "end");
    assert_int_equal(spf_macro_check(buffer_span(&text), SPF_MACRO_IN_TERM).fault, SPF_FAULT_NONE);
    const struct spf_macro_values values = {.domain = SPAN("x.d.test")};
    struct buffer out = {0};
    spf_macro_expand(&out, buffer_span(&text), SPF_MACRO_IN_TERM, &values);
    assert_span_equal(span_drop(buffer_span(&out), SPF_MACRO_MAX_OUTPUT - 3), "end");
    buffer_clear(&out);
    spf_macro_expand(&out, buffer_span(&text), SPF_MACRO_IN_TEXT, &values);
    assert_int_equal(out.length, SPF_MACRO_MAX_OUTPUT);
    assert_span_equal(span_take(buffer_span(&out), 5), "start");
    buffer_add_text(&text, "%{d}");
    assert_int_equal(spf_macro_check(buffer_span(&text), SPF_MACRO_IN_TERM).fault,
                     SPF_FAULT_TOO_MANY_MACROS);
    buffer_free(&out);
    buffer_free(&text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(valid_terms),
        cmocka_unit_test(each_fault_points_at_its_character),
        cmocka_unit_test(versions_and_scopes),
        cmocka_unit_test(macro_transformers),
        cmocka_unit_test(a_huge_expansion_keeps_the_end_of_a_name_and_the_start_of_a_text),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
