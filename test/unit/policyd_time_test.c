/* A policyd-spf.conf decides as usual, and in time, however many whitelists have silent DNS. */
#include "acl/session.h"
#include "policyd/file.h"
#include "test/support/held_dns.h"
#include "test/support/stopped_clock.h"
#include "test/support/unit.h"

enum { ANSWER_MS = 20 };

static const char zone[] = "$ORIGIN example.\n"
                           "pass TXT \"v=spf1 ip4:192.0.2.1 -all\"\n"
                           "fail TXT \"v=spf1 -all\"\n"
                           "forwarder TXT \"v=spf1 ip4:192.0.2.2 -all\"\n"
                           "mx.named A 192.0.2.3\n"
                           "3.2.0.192.in-addr.arpa. PTR mx.named\n";

struct mail {
    const char *client, *helo, *sender;
    const char *outcome; /* part of the header or of the refusal */
};

static const struct mail mails[] = {
    {"192.0.2.1", "client.example", "a@pass.example", "Received-SPF: Pass (mailfrom)"},
    {"192.0.2.1", "silent.example", "a@pass.example", "Received-SPF: Pass (mailfrom)"},
    {"192.0.2.1", "silent.example", "a@silent.other", "Received-SPF: Temperror (mailfrom)"},
    {"192.0.2.1", "silent.example", "a@none.example", "Received-SPF: Temperror (helo)"},
    {"192.0.2.1", "silent.example", "", "Received-SPF: Temperror (helo)"},
    {"192.0.2.1", "silent.example", "a@fail.example", "SPF fail - not authorized"},
    {"192.0.2.2", "client.example", "a@fail.example", "skipped by Domain_Whitelist "},
    {"192.0.2.3", "silent.example", "a@fail.example", "skipped by Domain_Whitelist_PTR"},
};

static void fail_on_warning(void *context, const struct policyd_warning *warning)
{
    (void)context;
    fail_msg("%s", warning->text);
}

static spfacl_config *convert(size_t count, const char *more)
{
    struct buffer text = {0};
    struct buffer rules = {0};
    struct policyd_file file = {0};
    buffer_printf(&text, "%s\nHELO_Whitelist = silent.example\nDomain_Whitelist = ", more);
    for (size_t i = 0; i < count; i++)
        buffer_printf(&text, "silent%zu.example,", i);
    buffer_add_text(&text, "forwarder.example\nDomain_Whitelist_PTR = ");
    for (size_t i = 0; i < count; i++)
        buffer_printf(&text, "other%zu.example,", i);
    buffer_add_text(&text, "named.example\n");
    assert_true(policyd_file_parse(&file, "", buffer_span(&text),
                                   (struct policyd_listener){.warn = fail_on_warning}));
    policyd_convert(&rules, &file);
    spfacl_config *config = spfacl_config_parse("converted", rules.data, rules.length, NULL);
    assert_non_null(config);
    policyd_file_free(&file);
    buffer_free(&rules);
    buffer_free(&text);
    return config;
}

static bool is_silent(struct span name)
{
    return span_starts_with(name, SPAN("silent")) || span_starts_with(name, SPAN("1.2.0.192"));
}

/* Lets time pass until an answer comes or a wait ends. */
static void wait_once(struct held_dns *dns)
{
    size_t index = 0;
    while (index < dns->held_count && is_silent(dns->held[index].question.name))
        index++;
    const int timeout_ms = dns_client_timeout_ms(dns->client);
    assert_true(timeout_ms >= 0);
    if (index < dns->held_count && timeout_ms > ANSWER_MS) {
        stopped_clock_ms += ANSWER_MS;
        held_dns_answer(dns, index);
    } else {
        stopped_clock_ms += (unsigned)timeout_ms;
        dns_client_process(dns->client, -1, 0);
    }
}

static void set_flag(void *flag)
{
    *(bool *)flag = true;
}

/* Gives the milliseconds that the decision took. */
static uint64_t decide(spfacl_config *config, const char *front_end, const struct mail *mail)
{
    struct held_dns *dns = held_dns_new(zone, 1 << 20);
    spfacl_resolver resolver = {.client = dns->client};
    spfacl_session *session = spfacl_session_new(config, &resolver);
    const spfacl_decision *decision = NULL;
    const uint64_t start_ms = stopped_clock_ms;
    bool is_ready = false;
    spfacl_session_on_ready(session, set_flag, &is_ready);
    spfacl_session_set_front_end(session, front_end, NULL, NULL);
    assert_int_equal(spfacl_session_connect(session, mail->client), SPFACL_OK);
    assert_int_equal(spfacl_session_set_helo(session, mail->helo), SPFACL_OK);
    assert_int_equal(spfacl_session_begin_message(session, mail->sender), SPFACL_OK);
    while (spfacl_session_run(session, SPFACL_STAGE_MAIL, &decision) == SPFACL_PENDING)
        for (is_ready = false; !is_ready;)
            wait_once(dns);
    assert_non_null(decision);
    const char *header = spfacl_decision_header(decision, 0, NULL);
    assert_contains(header ? header : spfacl_decision_message(decision), mail->outcome);
    assert_null(spfacl_decision_log(decision, 0));
    spfacl_session_free(session);
    held_dns_free(dns);
    return stopped_clock_ms - start_ms;
}

TEST(each_mail_is_decided_as_usual_before_postfix_gives_up)
{
    static const size_t counts[] = {0, 1, 3, 12, 50};
    static const char *const times[] = {"", "Lookup_Time = 1\nWhitelist_Lookup_Time = 1",
                                        "Lookup_Time = 3600\nWhitelist_Lookup_Time = 3600"};
    for (size_t i = 0; i < COUNT_OF(counts) * COUNT_OF(times); i++) {
        spfacl_config *config = convert(counts[i / COUNT_OF(times)], times[i % COUNT_OF(times)]);
        for (size_t k = 0; k < COUNT_OF(mails); k++) {
            assert_in_range(decide(config, "postfix", &mails[k]), 1, 95000);
            assert_in_range(decide(config, "milter", &mails[k]), 1, 28000);
        }
        spfacl_config_free(config);
    }
}

TEST(a_thousand_silent_domains_leave_time_for_the_sender)
{
    spfacl_config *config = convert(1000, "");
    assert_in_range(decide(config, "milter", &mails[2]), 1, 28000);
    spfacl_config_free(config);
}

TEST(each_domain_gets_its_whole_time_while_that_fits)
{
    spfacl_config *config = convert(2, "");
    assert_int_equal(decide(config, "postfix", &mails[6]), 2 * 10000 + ANSWER_MS);
    spfacl_config_free(config);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_mail_is_decided_as_usual_before_postfix_gives_up),
        cmocka_unit_test(a_thousand_silent_domains_leave_time_for_the_sender),
        cmocka_unit_test(each_domain_gets_its_whole_time_while_that_fits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
