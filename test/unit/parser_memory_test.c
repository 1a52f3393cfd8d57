/* Each allocation fails in turn: the job then gives an error or its right answer. */
#include <stdlib.h>

#include "dns/resolver.h"
#include "dns/wire.h"
#include "guess/guess.h"
#include "policyd/file.h"
#include "spf/texts.h"
#include "test/support/decode_reply.h"
#include "test/support/failing_malloc.h"
#include "test/support/running_check.h"
#include "test/support/unit.h"
#include "zone/zone.h"

typedef bool job_fn(struct buffer *out);

static void fail_each_allocation(job_fn *job, const char *expected_part)
{
    struct buffer expected = {0};
    assert_true(job(&expected));
    assert_contains(buffer_text(&expected), expected_part);
    size_t number = 0;
    size_t errors = 0;
    do {
        struct buffer actual = {0};
        allocations = 0;
        failing = ++number;
        const bool done = job(&actual) && !actual.failed;
        failing = 0;
        errors += !done;
        if (done)
            assert_string_equal(buffer_text(&actual), buffer_text(&expected));
        buffer_free(&actual);
    } while (allocations >= number);
    assert_true(errors > 0);
    buffer_free(&expected);
}

static void ignore_warning(void *context, const struct policyd_warning *warning)
{
    (void)context;
    (void)warning;
}

static bool convert(struct buffer *out)
{
    struct policyd_file file = {0};
    const bool read = policyd_file_parse(
        &file, "conf",
        SPAN(
            "Whitelist = ::1,x\nDomain_Whitelist_PTR = b\xc3\xbc.example\nAuthserv_Id = a.example\n"
            "InternalHosts = .a.example\nMacroList = a|b\nSocket = inet:25\nReason_Message = no"),
        (struct policyd_listener){.warn = ignore_warning});
    if (read)
        policyd_convert(out, &file);
    policyd_file_free(&file);
    return read;
}

TEST(converting_a_policyd_file)
{
    fail_each_allocation(convert, "ptr:xn--b-eha.example");
}

static bool decode(struct buffer *out)
{
    const struct dns_question question = {SPAN("q"), DNS_TXT};
    struct dns_chain chain = dns_chain_start(question.name);
    struct dns_answer *answer = NULL;
    dns_decode_reply(SPAN("\0\0\x81\x80\0\0\0\1\0\0\0\0\1q\0\0\x10\0\1\0\0\0\1\0\4\1x\1y"),
                     question, &chain, &answer);
    const bool decoded = answer != NULL;
    if (decoded)
        buffer_add(out, answer->records[0].text);
    dns_answer_release(answer);
    return decoded;
}

TEST(decoding_a_reply)
{
    fail_each_allocation(decode, "xy");
}

static bool check_with(struct dns_resolver *source, const char *sender, struct buffer *out)
{
    struct dns_client *client = source ? dns_client_new(source, 1 << 20) : NULL;
    if (!client)
        return false;
    struct spf_checker checker;
    struct spf_request request = request_for("192.0.2.1", sender);
    /* A closed port is tried again until the check's time is over. */
    request.options.timeout_ms = 50;
    const struct spf_verdict *verdict = NULL;
    enum outcome outcome = spf_checker_init(&checker, client) ? OUTCOME_WAIT : OUTCOME_FAILED;
    while (outcome == OUTCOME_WAIT) {
        outcome = guess_check(&checker, &request, SPAN(GUESS_DEFAULT_RECORD), &verdict);
        if (outcome == OUTCOME_WAIT && !dns_view_wait(checker.view))
            outcome = OUTCOME_FAILED;
    }
    if (outcome == OUTCOME_DONE) {
        spf_write_received(out, verdict);
        spf_write_smtp_comment(out, verdict);
    }
    spf_checker_free(&checker);
    dns_client_free(client);
    return outcome == OUTCOME_DONE;
}

static bool check_offline(struct buffer *out)
{
    const struct span zone = SPAN("$ORIGIN test.\n"
                                  "xn--b-eha TXT \"v=spf1 include:i.test mx -all exp=%{L}.test\"\n"
                                  " MX 1 h\ni TXT \"v=spf1 ptr exists:%{p}.test\"\n"
                                  "h A 192.0.2.9\nn A 192.0.2.1\na TXT \"%{S} at %{p}\"\n"
                                  "1.2.0.192.in-addr.arpa. PTR n\n");
    struct error error;
    return check_with(zone_resolver_parse("zone", zone, &error), "a@b\xc3\xbc.test", out) &&
           check_with(zone_resolver_parse("zone", zone, &error), "a@n.test", out);
}

TEST(checking_against_a_zone)
{
    fail_each_allocation(check_offline, "a%40xn--b-eha.test at n.test");
}

/* Nothing listens on that port. */
static bool check_online(struct buffer *out)
{
    struct error error;
    return check_with(dns_transport_new("127.0.0.1:1", &error), "a@b.test", out);
}

TEST(checking_through_the_transport)
{
    fail_each_allocation(check_online, "temperror");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(converting_a_policyd_file),
        cmocka_unit_test(decoding_a_reply),
        cmocka_unit_test(checking_against_a_zone),
        cmocka_unit_test(checking_through_the_transport),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
