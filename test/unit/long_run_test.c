/* A long run goes on from the clause that waited, and ends as one that never waited would. */
#include "test/support/session_rig.h"
#include "test/support/unit.h"

enum { CALLS = 200 };

static void open_rig(struct session_rig *rig)
{
    struct buffer rules = {0};
    buffer_add_text(&rules, "acl_smtp_rcpt = check\nbegin acl\n"
                            "one:\n"
                            "  warn set acl_m_n = x$acl_m_n\n"
                            "       logwrite = $acl_arg1 ${mta_attribute{seen}}\n"
                            "       set acl_m_r = $spf_result "
                            "${lookup{a@fail.example}spf{192.0.2.1}} "
                            "${lookup{a@$acl_arg1.example}spf{192.0.2.1}}\n"
                            "       log_message = $acl_arg1 $acl_m_r "
                            "${lookup{a@m$acl_arg1.example}spf{192.0.2.1}}\n"
                            "       add_header = X-$acl_arg1: $acl_arg2\n"
                            "  deny message = inner $acl_arg1\n"
                            "check:\n");
    for (int i = 0; i < CALLS; i++)
        buffer_printf(&rules, "  accept acl = one d%d $local_part\n", i);
    buffer_add_text(&rules, "  deny message = $acl_m_n\n");
    rig_open(rig, buffer_text(&rules));
    rig_begin(rig, "a@pass.example");
    buffer_free(&rules);
}

static const char *count_read(const void *count, const char *name, size_t name_length,
                              size_t *length)
{
    ++**(size_t *const *)count;
    *length = name_length;
    return name;
}

static void ignore_wake(void *context)
{
    (void)context;
}

static void describe(struct buffer *out, const spfacl_decision *decision)
{
    buffer_add_text(out, spfacl_decision_message(decision));
    for (size_t i = 0; spfacl_decision_log(decision, i); i++)
        buffer_printf(out, "\n%s", spfacl_decision_log(decision, i));
    for (size_t i = 0; spfacl_decision_header(decision, i, NULL); i++)
        buffer_printf(out, "\n%s", spfacl_decision_header(decision, i, NULL));
}

/* Gives how often the rules read the attribute. Other calls come after every `period` waits. */
static size_t run_waiting(size_t period)
{
    struct session_rig rig;
    struct buffer expected = {0};
    struct buffer actual = {0};
    const spfacl_decision *decision = NULL;
    size_t reads = 0;
    size_t *const counter = &reads;
    open_rig(&rig);
    rig.dns->immediate = false;
    spfacl_session_on_ready(rig.session, ignore_wake, NULL);
    spfacl_session_set_front_end(rig.session, "test", count_read, &counter);
    assert_int_equal(spfacl_session_set_recipient(rig.session, "b@x"), SPFACL_OK);
    for (size_t waits = 1;
         spfacl_session_run(rig.session, SPFACL_STAGE_RCPT, &decision) == SPFACL_PENDING; waits++) {
        assert_true(waits < 3 * (size_t)CALLS);
        if (waits % period == 0)
            assert_string_equal(rig_expand(&rig, "[$acl_m_n]"), "[]");
        held_dns_answer_all(rig.dns);
    }
    assert_non_null(decision);
    describe(&actual, decision);

    for (int i = 0; i < CALLS; i++)
        buffer_add_char(&expected, 'x');
    for (int i = 0; i < CALLS; i++)
        buffer_printf(&expected, "\nd%d seen\nWarning: d%d %s fail none none", i, i,
                      i ? "none" : "");
    for (int i = 0; i < CALLS; i++)
        buffer_printf(&expected, "\nX-d%d: b", i);
    assert_string_equal(buffer_text(&actual), buffer_text(&expected));
    buffer_free(&expected);
    buffer_free(&actual);
    rig_close(&rig);
    return reads;
}

TEST(earlier_rules_do_not_run_again)
{
    assert_in_range(run_waiting(SIZE_MAX), CALLS, 3 * CALLS);
}

TEST(another_call_makes_the_run_start_over)
{
    assert_true(run_waiting(50) > 3 * (size_t)CALLS);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(earlier_rules_do_not_run_again),
        cmocka_unit_test(another_call_makes_the_run_start_over),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
