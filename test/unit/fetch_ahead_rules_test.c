/* What rules fetch ahead: the sender's records beside those of the HELO name, and little in all. */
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

/* Gives the round trips. The decision is the session's. */
static unsigned send_recipient(const struct session_rig *rig, const char *recipient, int code)
{
    const spfacl_decision *decision = NULL;
    unsigned trips = 0;
    assert_int_equal(spfacl_session_set_recipient(rig->session, recipient), SPFACL_OK);
    for (; spfacl_session_run(rig->session, SPFACL_STAGE_RCPT, &decision) == SPFACL_PENDING;
         trips++)
        held_dns_answer_all(rig->dns);
    assert_non_null(decision);
    assert_int_equal(spfacl_decision_code(decision), code);
    return trips;
}

/* The same for a message on a quiet server, where all answers have expired. */
static unsigned send_message(const struct session_rig *rig, const char *sender, int code)
{
    held_dns_expire(rig->dns, NULL);
    buffer_clear(&rig->dns->asked);
    rig_begin(rig, sender);
    return send_recipient(rig, "bob@here.test", code);
}

static void assert_trips(const char *rules, const char *sender, unsigned first, unsigned again)
{
    struct session_rig rig;
    open_rules(&rig, rules);
    assert_int_equal(send_message(&rig, sender, 250), first);
    assert_int_equal(send_message(&rig, sender, 250), again);
    rig_close(&rig);
}

TEST(the_two_checks_wait_together)
{
    assert_trips(RULES(BOTH_CHECKS), "a@shop.test", 3, 1);
    assert_trips(RULES(BOTH_CHECKS), "a@SHOP.test.", 3, 1);
    assert_trips("no_spf_fetch_ahead\n" RULES(BOTH_CHECKS), "a@shop.test", 5, 5);
    assert_trips(RULES("require spf_helo = pass\nrequire spf_guess = pass\n"), "a@shop.test", 3, 1);
    assert_trips(RULES("require acl = inner\ndeny spf = fail\naccept\ninner:\n"
                       "deny spf_helo = fail\n"),
                 "a@shop.test", 3, 1);
}

TEST(lookups_wait_in_their_turn)
{
    assert_trips(RULES("deny dnslists = 1.test : 2.test\n" BOTH_CHECKS), "a@shop.test", 5, 3);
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

TEST(the_sender_is_asked_about_only_if_the_rules_check_senders)
{
    assert_queries(RULES("deny spf_helo = fail\n"), "a@shop.test", 250,
                   "TXT helo.test\nA helo.test\n");
    assert_queries(RULES(BOTH_CHECKS), "", 250, "TXT helo.test\nA helo.test\n");
    assert_queries(RULES("accept hosts = 192.0.2.1\n" BOTH_CHECKS), "a@shop.test", 250, "");
    assert_queries(RULES("accept hosts = friend.test\n" BOTH_CHECKS), "a@shop.test", 250,
                   "A friend.test\n");
}

TEST(no_name_is_made_from_the_senders_macros)
{
    struct session_rig rig;
    open_rules(&rig, RULES("accept spf_helo = pass\ndeny spf = fail\n"));
    send_message(&rig, "a@macro.test", 250);
    assert_string_equal(buffer_text(&rig.dns->asked),
                        "TXT helo.test\nTXT macro.test\nA helo.test\n");
    rig_close(&rig);
}

TEST(the_senders_early_queries_outlast_the_helo_check_but_not_the_decision)
{
    for (int checks_sender = 0; checks_sender <= 1; checks_sender++) {
        struct session_rig rig;
        const spfacl_decision *decision = NULL;
        open_rules(&rig, checks_sender ? RULES(BOTH_CHECKS)
                                       : RULES("accept spf_helo = pass\ndeny spf = fail\n"));
        rig_begin(&rig, "a@shop.test");
        assert_int_equal(spfacl_session_set_recipient(rig.session, "bob@here.test"), SPFACL_OK);
        for (size_t answered = 0; answered < 2; answered++) {
            assert_int_equal(spfacl_session_run(rig.session, SPFACL_STAGE_RCPT, &decision),
                             SPFACL_PENDING);
            held_dns_answer(rig.dns, answered); /* those for the HELO name */
        }
        assert_int_equal(spfacl_session_run(rig.session, SPFACL_STAGE_RCPT, &decision),
                         checks_sender ? SPFACL_PENDING : SPFACL_OK);
        assert_int_equal(rig.dns->held_count, checks_sender);
        assert_int_equal(rig.dns->asked_count, 3);
        rig_close(&rig);
    }
}

/* Each domain names 110 hosts and mail domains, and the first host is the client. */
static void add_wide_domain(struct buffer *zone, const char *domain)
{
    buffer_printf(zone, "$ORIGIN %s.\n@ TXT \"v=spf1 mx:m0.%s", domain, domain);
    for (int m = 1; m < 10; m++)
        buffer_printf(zone, "\" \" mx:m%d.%s", m, domain);
    buffer_add_text(zone, "\"\nh0.m0 A 192.0.2.1\n");
    for (int i = 0; i < 100; i++)
        buffer_printf(zone, "m%d MX %d h%d.m%d\n", i / 10, i % 10, i % 10, i / 10);
}

TEST(one_message_has_twenty_early_queries_for_all_its_checks_and_recipients)
{
    static const char *const domains[] = {"helo.test", "shop.test", "r1.test", "r2.test"};
    struct session_rig rig;
    struct buffer zone = {0};
    open_rules(&rig,
               RULES(BOTH_CHECKS "warn set acl_m0 = ${lookup{a@$local_part}spf{192.0.2.1}}\n"));
    for (size_t i = 0; i < COUNT_OF(domains); i++)
        add_wide_domain(&zone, domains[i]);
    for (int message = 0; message < 3; message++) {
        held_dns_expire(rig.dns, buffer_text(&zone));
        rig.dns->asked_count = rig.dns->early_count = 0;
        rig_begin(&rig, "a@shop.test");
        send_recipient(&rig, "r1.test@here.test", 250);
        send_recipient(&rig, "r2.test@here.test", 250);
        assert_int_equal(rig.dns->early_count, 20);
        assert_in_range(rig.dns->asked_count, 20, 20 + 3 * COUNT_OF(domains));
    }
    buffer_free(&zone);
    rig_close(&rig);
}

TEST(an_expired_answer_neither_decides_nor_leaves_a_trace)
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
        cmocka_unit_test(the_two_checks_wait_together),
        cmocka_unit_test(lookups_wait_in_their_turn),
        cmocka_unit_test(without_a_cache_nothing_is_asked_twice),
        cmocka_unit_test(the_sender_is_asked_about_only_if_the_rules_check_senders),
        cmocka_unit_test(no_name_is_made_from_the_senders_macros),
        cmocka_unit_test(the_senders_early_queries_outlast_the_helo_check_but_not_the_decision),
        cmocka_unit_test(one_message_has_twenty_early_queries_for_all_its_checks_and_recipients),
        cmocka_unit_test(an_expired_answer_neither_decides_nor_leaves_a_trace),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
