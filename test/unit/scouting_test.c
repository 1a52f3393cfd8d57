/* While rules wait, the checks and lookups that they may reach start too, and leave no trace. */
#include "test/support/session_rig.h"
#include "test/support/unit.h"

#define RULES(text) "acl_smtp_rcpt = rcpt\nbegin acl\nrcpt:\n" text "accept\n"
#define BOTH_CHECKS "deny spf_helo = fail\ndeny spf = fail\n"
#define ZONE(network)                                                                              \
    "helo.test. TXT \"v=spf1 a -all\"\n A 192.0.2.1\n"                                             \
    "shop.test. TXT \"v=spf1 include:p.test -all\"\n"                                              \
    "p.test. TXT \"v=spf1 include:n.test\"\n"                                                      \
    "n.test. TXT \"v=spf1 ip4:" network "\"\n"                                                     \
    "macro.test. TXT \"v=spf1 exists:%{l}.x.test ptr -all\"\n"                                     \
    "bare.test. MX 1 mx.bare.test.\nmx.bare.test. A 192.0.2.1\n"                                   \
    "friend.test. A 192.0.2.1\n"

static void do_nothing(void *context)
{
    (void)context;
}

static void open_rules(struct session_rig *rig, const char *rules)
{
    rig_open(rig, rules);
    rig->dns->immediate = false;
    held_dns_expire(rig->dns, ZONE("192.0.2.1"));
    spfacl_session_on_ready(rig->session, do_nothing, NULL);
    assert_int_equal(spfacl_session_set_helo(rig->session, "helo.test"), SPFACL_OK);
}

/* Gives the round trips of a message on a quiet server. The decision is the session's. */
static unsigned send_message(const struct session_rig *rig, const char *sender, int code)
{
    const spfacl_decision *decision = NULL;
    unsigned trips = 0;
    held_dns_answer_all(rig->dns);
    held_dns_expire(rig->dns, NULL);
    buffer_clear(&rig->dns->asked);
    rig_begin(rig, sender);
    assert_int_equal(spfacl_session_set_recipient(rig->session, "bob@here.test"), SPFACL_OK);
    for (; spfacl_session_run(rig->session, SPFACL_STAGE_RCPT, &decision) == SPFACL_PENDING;
         trips++)
        held_dns_answer_all(rig->dns);
    assert_non_null(decision);
    assert_int_equal(spfacl_decision_code(decision), code);
    return trips;
}

static void assert_trips(const char *rules, const char *sender, unsigned first, unsigned again)
{
    struct session_rig rig;
    open_rules(&rig, rules);
    assert_int_equal(send_message(&rig, sender, 250), first);
    assert_int_equal(send_message(&rig, sender, 250), again);
    rig_close(&rig);
}

TEST(checks_and_lookups_wait_together)
{
    assert_trips(RULES(BOTH_CHECKS), "a@shop.test", 3, 1);
    assert_trips("no_spf_fetch_ahead\n" RULES(BOTH_CHECKS), "a@shop.test", 5, 5);
    assert_trips(RULES("require spf_helo = pass\nrequire spf = pass\n"), "a@shop.test", 3, 1);
    assert_trips(RULES("deny dnslists = 1.test : 2.test\n" BOTH_CHECKS), "a@shop.test", 3, 1);
    assert_trips(RULES(BOTH_CHECKS "deny hosts = x.test\n"), "a@shop.test", 3, 1);
    assert_trips(RULES("require acl = inner\ndeny spf = fail\naccept\ninner:\n"
                       "deny spf_helo = fail\n"),
                 "a@shop.test", 3, 1);
    assert_trips(RULES("deny spf = pass\n dnslists = 1.test\n"), "a@shop.test", 4, 1);
    assert_trips("spf_guess = v=spf1 mx -all\n" RULES("require spf_guess = pass\n"), "a@bare.test",
                 3, 1);
}

TEST(without_a_cache_nothing_is_asked_twice)
{
    struct session_rig rig;
    open_rules(&rig, RULES(BOTH_CHECKS));
    dns_client_resize_cache(rig.dns->client, 0);
    assert_int_equal(send_message(&rig, "a@shop.test", 250), 3);
    assert_int_equal(rig.dns->asked_count, 5);
    rig_close(&rig);
}

static void assert_queries(const char *rules, const char *sender, int code, const char *expected)
{
    struct session_rig rig;
    open_rules(&rig, rules);
    for (int message = 0; message < 2; message++) {
        send_message(&rig, sender, code);
        assert_string_equal(buffer_text(&rig.dns->asked), expected);
    }
    rig_close(&rig);
}

TEST(an_exempt_client_causes_no_query_for_the_rules_below)
{
    static const char *const sender = "a@shop.test";
    assert_queries(RULES("accept hosts = 192.0.2.1\n" BOTH_CHECKS), sender, 250, "");
    assert_queries(RULES("deny spf_helo = fail\naccept domains = here.test\ndeny spf = fail\n"),
                   sender, 250, "TXT helo.test\nA helo.test\n");
    assert_queries(RULES("accept hosts = friend.test\n" BOTH_CHECKS), sender, 250,
                   "A friend.test\n");
    assert_queries(RULES("warn hosts = friend.test\n set acl_m0 = 1\n"
                         "accept condition = $acl_m0\n" BOTH_CHECKS),
                   sender, 250, "A friend.test\n");
    assert_queries(RULES("accept hosts = 192.0.2.1\n logwrite = ${lookup dnsdb{a=x.test}}\n"
                         " message = ${lookup dnsdb{a=y.test}}\n" BOTH_CHECKS),
                   sender, 250, "A x.test\nA y.test\n");
}

TEST(no_name_is_made_from_macros_or_from_what_is_unknown)
{
    struct session_rig rig;
    open_rules(&rig, RULES("warn spf_helo = *\n set acl_m0 = $spf_helo_result\n"
                           "deny dnslists = ${acl_m0}x.test : ${spf_helo_result}y.test\n"
                           "deny spf = fail\n"));
    send_message(&rig, "a@macro.test", 550);
    assert_string_equal(buffer_text(&rig.dns->asked),
                        "TXT helo.test\nTXT macro.test\nA helo.test\n"
                        "A 1.2.0.192.passx.test\nA 1.2.0.192.passy.test\n"
                        "A a.x.test\nPTR 1.2.0.192.in-addr.arpa\n");
    rig_close(&rig);
}

TEST(a_hint_neither_decides_nor_leaves_a_trace)
{
    struct session_rig rig;
    open_rules(&rig, RULES("deny spf_helo = fail\n"
                           "warn set acl_c0 = ${acl_c0}x\n"
                           "accept spf = pass\n set acl_c1 = ${acl_c1}x\n logwrite = passed\n"
                           " add_header = X-Passed: yes\n"
                           "deny\n"));
    send_message(&rig, "a@shop.test", 250);
    held_dns_expire(rig.dns, ZONE("203.0.113.1"));
    assert_int_equal(send_message(&rig, "a@shop.test", 550), 1);
    assert_null(spfacl_decision_log(&rig.session->decision, 0));
    assert_null(spfacl_decision_header(&rig.session->decision, 0, NULL));
    assert_string_equal(rig_expand(&rig, "$acl_c0 $acl_c1 $spf_result $rcpt_fail_count "
                                         "$recipients_count <$h_X-Passed:>"),
                        "xx x fail 1 0 <>");
    rig_close(&rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(checks_and_lookups_wait_together),
        cmocka_unit_test(without_a_cache_nothing_is_asked_twice),
        cmocka_unit_test(an_exempt_client_causes_no_query_for_the_rules_below),
        cmocka_unit_test(no_name_is_made_from_macros_or_from_what_is_unknown),
        cmocka_unit_test(a_hint_neither_decides_nor_leaves_a_trace),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
