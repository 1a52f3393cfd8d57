/* A warm decision allocates nothing, and any allocation may fail. */
#include <unistd.h>

#include "test/support/failing_malloc.h"
#include "test/support/session_rig.h"
#include "test/support/unit.h"

static const char rules[] =
    "primary_hostname = mx.example\n"
    "WORD = kept\n"
    "spf_guess = \"a -all\"\n"
    "domainlist exempt = $config_dir/file : partial-lsearch;file : \\N^test\\d\\N\n"
    "hostlist relays = 2001::db8::::/32 : net-iplsearch;file\n"
    "table t ^a\\\\. = \\x41\n"
    "acl_smtp_rcpt = rcpt\n"
    "acl_smtp_data = data\n"
    "begin acl\n"
    "rcpt:\n"
    "  accept hosts = 198.51.100.0/24 : net-iplsearch;file\n"
    "  accept domains = +exempt\n"
    "  deny   spf = ${lookup{$domain}nwildlsearch{file}{$value}{fail}}\n"
    "         message = 550 5.7.23 $sender_host_address cannot send for $sender_address_domain\n"
    "  accept set acl_m0 = WORD $spf_result\n"
    "data:\n"
    "  warn   hosts = +ignore_unknown : pass.example : *.example : *\n"
    "         !dnslists = list.example=127.0.0.2/<;$sender_address_domain;::1\n"
    "         condition = ${lookup dnsdb{>: txt=pass.example:fail.example}{${eval:1+1}}}\n"
    "         set acl_m1 = ${lookup{a.}table{t}}${lookup{x}wildlsearch{file}}$sender_host_name\n"
    "         control = postfix_action/$acl_m1\n"
    "         logwrite = ${if eq{${domain:$sender_address_local_part@Bücher.example}}{x}}$acl_m1\n"
    "  warn   !hosts = +relays\n"
    "         senders = ^$sender_address_local_part@ : a::b@Bücher.example\n"
    "         senderid = pass\n"
    "         add_header = :at_start:$spf_received\\n${authresults{mx}}\n"
    "         log_message = ${sg{$h_subject:}{(.)}{\\$1$acl_m0}} ${spf_macro{%{d}}}\n"
    "  deny   message = ${domain:$h_from:} ${extract{a}{a=\"$recipients\"}} $acl_m0\n";

static const char file_text[] = "other.example\n*.wild.example\n^regex\nBücher.example\n";

static bool add_decision(spfacl_session *session, spfacl_stage stage, struct buffer *out)
{
    const spfacl_decision *decision = NULL;
    if (spfacl_session_run(session, stage, &decision) != SPFACL_OK)
        return false;
    const size_t wanted = failing;
    const size_t counted = allocations;
    failing = 0;
    buffer_printf(out, "%d %s\n", spfacl_decision_code(decision),
                  spfacl_decision_message(decision));
    for (size_t i = 0; spfacl_decision_header(decision, i, NULL); i++)
        buffer_add_text(out, spfacl_decision_header(decision, i, NULL));
    for (size_t i = 0; spfacl_decision_log(decision, i); i++)
        buffer_add_text(out, spfacl_decision_log(decision, i));
    failing = wanted;
    allocations = counted;
    return true;
}

static bool transact(spfacl_session *session, struct buffer *out)
{
    return spfacl_session_connect(session, "192.0.2.1") == SPFACL_OK &&
           spfacl_session_set_helo(session, "client.example") == SPFACL_OK &&
           spfacl_session_begin_message(session, "a@outer.example") == SPFACL_OK &&
           spfacl_session_set_recipient(session, "b@x.example") == SPFACL_OK &&
           add_decision(session, SPFACL_STAGE_RCPT, out) &&
           spfacl_session_add_header(session, "From", "A <a@pass.example>") == SPFACL_OK &&
           spfacl_session_add_header(session, "Subject", "=?utf-8?q?hi?=") == SPFACL_OK &&
           add_decision(session, SPFACL_STAGE_DATA, out);
}

static bool load_and_transact(struct session_rig *rig, struct buffer *out)
{
    spfacl_error *error = NULL;
    spfacl_config *config = spfacl_config_parse(rig->config_name, rules, strlen(rules), &error);
    spfacl_session *session = config ? spfacl_session_new(config, &rig->resolver) : NULL;
    const bool complete = session && transact(session, out);
    if (!config)
        assert_contains(spfacl_error_message(error), "out of memory");
    if (session && !complete)
        assert_contains(spfacl_session_error(session), "out of memory");
    spfacl_error_free(error);
    spfacl_session_free(session);
    spfacl_config_free(config);
    return complete;
}

TEST(each_allocation_may_fail)
{
    struct session_rig rig;
    struct buffer expected = {0};
    struct buffer actual = {0};
    rig_open(&rig, NULL);
    rig_write_file(&rig, file_text);
    assert_true(load_and_transact(&rig, &expected));
    assert_contains(buffer_text(&expected), "550 pass.example b@x.example kept pass\nReceived-SPF");
    assert_contains(buffer_text(&expected), "Warning: hkept passikept pass outer.example");
    size_t number = 0;
    do {
        buffer_clear(&actual);
        allocations = 0;
        failing = ++number;
        const bool complete = load_and_transact(&rig, &actual);
        failing = 0;
        /* What was decided before the failure, or in spite of it, is right. */
        assert_true(span_starts_with(buffer_span(&expected), buffer_span(&actual)));
        assert_true(!complete || actual.length == expected.length);
    } while (allocations >= number);
    assert_true(number > 50);
    buffer_free(&expected);
    buffer_free(&actual);
    rig_close(&rig);
}

#if ARENA_SHARES_BLOCKS
TEST(a_warm_decision_allocates_nothing)
{
    struct session_rig rig;
    rig_open(&rig, rules);
    rig_write_file(&rig, file_text);
    usleep(50000);
    for (int round = 0; round < 3; round++) {
        allocations = 0;
        assert_int_equal(spfacl_session_connect(rig.session, "192.0.2.1"), SPFACL_OK);
        rig_begin(&rig, "a@outer.example");
        assert_int_equal(spfacl_decision_code(rig_rcpt(&rig, "b@x.example")), 250);
        assert_int_equal(spfacl_decision_code(rig_rcpt(&rig, "b@a.wild.example")), 250);
        rig_begin(&rig, "a@fail.example");
        assert_int_equal(spfacl_decision_code(rig_rcpt(&rig, "b@x.example")), 550);
    }
    assert_int_equal(allocations, 0);
    rig_close(&rig);
}
#endif

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_allocation_may_fail),
#if ARENA_SHARES_BLOCKS
        cmocka_unit_test(a_warm_decision_allocates_nothing),
#endif
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
