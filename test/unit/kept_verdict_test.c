/* A verdict is used again only for the very same question. */
#include "test/support/running_check.h"
#include "test/support/session_rig.h"
#include "test/support/unit.h"

static const char zone[] = "$ORIGIN test.\n"
                           "d TXT \"v=spf1 exists:%{l}.%{h} a:x.test ip4:192.0.2.0/24 -all\"\n"
                           "d TXT \"spf2.0/pra ?all\"\n"
                           "soft TXT \"v=spf1 ~all\"\n"
                           "ann.good A 127.0.0.2\nbob.helo A 127.0.0.2\n"
                           "1.3.0.192.in-addr.arpa. PTR client\nclient A 192.0.3.1\n";

enum { VARIANTS = 13 };

/* Variant 0 fails. Each of the others differs from it in one thing. */
static struct spf_request variant(unsigned number, enum spf_result *result)
{
    static const enum spf_result results[VARIANTS] = {
        SPF_FAIL, SPF_PASS,      SPF_PASS,      SPF_PASS, SPF_SOFTFAIL, SPF_NEUTRAL, SPF_NEUTRAL,
        SPF_PASS, SPF_PERMERROR, SPF_PERMERROR, SPF_FAIL, SPF_FAIL,     SPF_FAIL};
    struct spf_request request = request_for(number == 1 ? "192.0.2.1" : "192.0.3.1",
                                             number == 2 ? "bob@d.test" : "ann@d.test");
    request.helo = number == 3 ? SPAN("good.test") : request.helo;
    request.domain = number == 4 ? SPAN("soft.test") : request.domain;
    request.record = number == 5 ? SPAN("v=spf1") : request.record;
    request.scope = number == 6 ? SPF_SCOPE_PRA : request.scope;
    request.origin = number == 7 ? SPF_ORIGIN_TRUSTED_HOST : request.origin;
    request.options.max_dns_terms = number == 8 ? 1 : request.options.max_dns_terms;
    request.options.max_void_lookups = number == 9 ? 1 : request.options.max_void_lookups;
    request.options.receiver = number == 10 ? SPAN("mx.test") : request.options.receiver;
    request.options.timeout_ms += number == 11;
    /* %{L} would tell these apart. */
    request.sender = number == 12 ? SPAN("Ann@d.test") : request.sender;
    *result = results[number];
    return request;
}

static const struct spf_verdict *finish(struct spf_checker *checker, struct held_dns *dns,
                                        unsigned number)
{
    enum spf_result result = SPF_NONE;
    const struct spf_request request = variant(number, &result);
    const struct spf_verdict *verdict = NULL;
    dns->immediate = true;
    while (spf_check(checker, &request, &verdict) == OUTCOME_WAIT)
        assert_true(dns_view_wait(checker->view));
    assert_non_null(verdict);
    if (verdict->result != result || !span_equal(verdict->request.sender, request.sender) ||
        !span_equal(verdict->values.receiver, request.options.receiver) ||
        verdict->request.options.timeout_ms != request.options.timeout_ms)
        fail_msg("variant %u got the verdict of another", number);
    return verdict;
}

TEST(each_question_has_its_own_verdict_until_the_reset)
{
    struct held_dns *dns = held_dns_new(zone, 0);
    struct spf_checker checker;
    const struct spf_verdict *verdicts[VARIANTS];
    assert_true(spf_checker_init(&checker, dns->client));
    for (unsigned number = 0; number < VARIANTS; number++)
        verdicts[number] = finish(&checker, dns, number);
    const size_t asked = dns->asked_count;
    for (unsigned number = 0; number < VARIANTS; number++)
        assert_ptr_equal(finish(&checker, dns, number), verdicts[number]);
    assert_int_equal(dns->asked_count, asked);
    spf_checker_reset(&checker);
    finish(&checker, dns, 0);
    assert_true(dns->asked_count > asked);
    spf_checker_free(&checker);
    held_dns_free(dns);
}

/* Finished verdicts are also told apart by a hash, which would hide a faulty comparison. */
TEST(a_check_that_waits_is_not_taken_for_another)
{
    for (unsigned number = 1; number < VARIANTS; number++) {
        struct held_dns *dns = held_dns_new(zone, 0);
        struct spf_checker checker;
        enum spf_result result = SPF_NONE;
        const struct spf_request first = variant(0, &result);
        const struct spf_verdict *verdict = NULL;
        assert_true(spf_checker_init(&checker, dns->client));
        assert_int_equal(spf_check(&checker, &first, &verdict), OUTCOME_WAIT);
        finish(&checker, dns, number);
        finish(&checker, dns, 0);
        spf_checker_free(&checker);
        held_dns_free(dns);
    }
}

TEST(rules_see_the_verdict_of_this_client_helo_name_and_sender)
{
    /* NULL leaves that part of the session as it is. */
    static const struct {
        const char *ip, *helo, *sender, *results;
    } steps[] = {
        {NULL, "pass.example", "a@fail.example", "pass fail"},
        {NULL, "fail.example", NULL, "fail fail"},
        {NULL, NULL, "a@pass.example", "fail pass"},
        {NULL, NULL, "", "fail fail"},
        {NULL, "pass.example", NULL, "pass pass"},
        {"192.0.3.1", "pass.example", "", "fail fail"},
    };
    struct session_rig rig;
    rig_open(&rig, "acl_smtp_rcpt = rcpt\nbegin acl\nrcpt:\n"
                   "  warn set acl_m_helo = fail\n"
                   "  warn spf_helo = pass\n       set acl_m_helo = pass\n"
                   "  deny spf = *\n       message = $acl_m_helo $spf_result\n");
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        if (steps[i].ip)
            assert_int_equal(spfacl_session_connect(rig.session, steps[i].ip), SPFACL_OK);
        if (steps[i].helo)
            assert_int_equal(spfacl_session_set_helo(rig.session, steps[i].helo), SPFACL_OK);
        if (steps[i].sender)
            rig_begin(&rig, steps[i].sender);
        assert_string_equal(spfacl_decision_message(rig_rcpt(&rig, "to@here.example")),
                            steps[i].results);
    }
    rig_close(&rig);
}

TEST(a_verdict_lasts_for_one_message)
{
    struct session_rig rig;
    rig_open(&rig, "acl_smtp_rcpt = rcpt\nbegin acl\nrcpt:\n  accept spf = pass\n");
    dns_client_resize_cache(rig.dns->client, 0);
    for (size_t message = 1; message <= 2; message++) {
        rig_begin(&rig, "a@pass.example");
        rig_rcpt(&rig, "one@here.example");
        rig_rcpt(&rig, "two@here.example");
        assert_int_equal(rig.dns->asked_count, message);
    }
    rig_close(&rig);
}

TEST(a_bare_result_or_a_validated_name_is_not_taken_for_a_verdict)
{
    for (int bare = 0; bare <= 1; bare++) {
        struct held_dns *dns = held_dns_new(zone, 0);
        struct spf_checker checker;
        struct buffer name = {0};
        enum spf_result result = SPF_NONE;
        struct spf_request request = variant(0, &result);
        const struct spf_verdict *verdict = NULL;
        assert_true(spf_checker_init(&checker, dns->client));
        request.result_only = bare;
        assert_int_equal(bare ? spf_check(&checker, &request, &verdict)
                              : spf_expand_macros(&checker, &request, SPAN("%{p}"), &name),
                         OUTCOME_WAIT);
        assert_span_equal(finish(&checker, dns, 0)->mechanism, "-all");
        request.result_only = false;
        while (spf_expand_macros(&checker, &request, SPAN("%{p}"), &name) == OUTCOME_WAIT)
            assert_true(dns_view_wait(checker.view));
        assert_span_equal(buffer_span(&name), "client.test");
        buffer_free(&name);
        spf_checker_free(&checker);
        held_dns_free(dns);
    }
}

TEST(a_caller_may_reuse_its_buffer_for_another_sender)
{
    for (int bare = 0; bare <= 1; bare++) {
        char sender[] = "bob@d.test";
        struct held_dns *dns = held_dns_new(zone, 0);
        struct spf_checker checker;
        struct spf_request request = request_for("192.0.3.1", sender);
        const struct spf_verdict *verdict = NULL;
        assert_true(spf_checker_init(&checker, dns->client));
        request.result_only = bare;
        dns->immediate = true;
        assert_int_equal(spf_check(&checker, &request, &verdict), OUTCOME_WAIT);
        memcpy(sender, "bo@d.test.", sizeof sender);
        while (spf_check(&checker, &request, &verdict) == OUTCOME_WAIT)
            assert_true(dns_view_wait(checker.view));
        assert_int_equal(verdict->result, SPF_FAIL);
        spf_checker_free(&checker);
        held_dns_free(dns);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_question_has_its_own_verdict_until_the_reset),
        cmocka_unit_test(a_check_that_waits_is_not_taken_for_another),
        cmocka_unit_test(rules_see_the_verdict_of_this_client_helo_name_and_sender),
        cmocka_unit_test(a_verdict_lasts_for_one_message),
        cmocka_unit_test(a_bare_result_or_a_validated_name_is_not_taken_for_a_verdict),
        cmocka_unit_test(a_caller_may_reuse_its_buffer_for_another_sender),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
