/* When an allocation fails, a mail server gets the right answer, a deferral, or none. */
#include <stdlib.h>

#include "acl/session.h"
#include "mta/exim/exim.h"
#include "mta/postfix/postfix.h"
#include "test/support/failing_malloc.h"
#include "test/support/held_dns.h"
#include "test/support/unit.h"

static const char rules[] = "acl_smtp_rcpt = rcpt\nbegin acl\nrcpt:\n"
                            "accept authenticated = *\n"
                            "deny spf = fail\n"
                            "accept add_header = X-Result: $spf_result\n";

struct exchange {
    const struct mta_protocol *protocol;
    const char *request;
    const char *right;    /* part of the right answer */
    const char *deferral; /* part of any deferral */
};

#define POLICY(attributes, right)                                                                  \
    {                                                                                              \
        &mta_postfix_protocol,                                                                     \
            "client_address=192.0.2.1\nrecipient=b@r.test\ninstance=1\n" attributes "\n", right,   \
            "action=451 "                                                                          \
    }

static const struct exchange exchanges[] = {
    POLICY("sender=a@pass.test\n", "action=PREPEND X-Result: pass\n\n"),
    POLICY("sender=a@fail.test\n", "action=550 "),
    POLICY("sender=fail.test!a\n", "action=550 "),
    POLICY("sender=a@fail.test\nsasl_username=a\n", "action=DUNNO\n\n"),
    /* spf, fail, 192.0.2.1 and a@fail.test; yes. */
    {&mta_exim_protocol,
     "spfacl/1 function=c3Bm argument=ZmFpbA== client=MTkyLjAuMi4x sender=YUBmYWlsLnRlc3Q=\n",
     "value=\"eWVz\" status=ok\n", "status=error\n"},
};

static void discard(enum mta_log_level level, const char *line)
{
    (void)level, (void)line;
}

/* Returns whether allocation `number` was reached. */
static bool try_failing(const struct exchange *exchange, size_t number)
{
    struct held_dns *dns = held_dns_new("pass.test. 300 TXT \"v=spf1 +all\"\n"
                                        "fail.test. 300 TXT \"v=spf1 -all\"\n",
                                        1 << 20);
    spfacl_resolver resolver = {dns->client};
    struct mta_service service;
    dns->immediate = true;
    mta_service_init(&service, spfacl_config_parse("rules", rules, sizeof rules - 1, NULL),
                     &MTA_DEFAULT_SETTINGS, &resolver);
    service.log.sink = discard;
    struct error error;
    const struct mta_link link = {.service = &service,
                                  .shared = exchange->protocol->start(NULL, &service, &error)};
    void *dialogue = calloc(1, exchange->protocol->state_size);
    struct span input = span_of(exchange->request);
    struct buffer output = {0};

    allocations = 0;
    failing = number;
    while (exchange->protocol->step(dialogue, &link, &input, &output) == MTA_STEP_DONE)
        continue;
    exchange->protocol->close(dialogue, &link);
    failing = 0;
    const bool reached = allocations >= number;
    if (!reached || !(output.failed || strstr(buffer_text(&output), exchange->deferral)))
        assert_contains(buffer_text(&output), exchange->right);

    buffer_free(&output);
    free(dialogue);
    exchange->protocol->stop(link.shared);
    mta_service_free(&service);
    held_dns_free(dns);
    return reached;
}

TEST(each_allocation_may_fail)
{
    for (size_t i = 0; i < COUNT_OF(exchanges); i++) {
        size_t number = 1;
        while (try_failing(&exchanges[i], number))
            number++;
        assert_true(number > 10);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_allocation_may_fail)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
