/* Input: a sender, a HELO name, then texts that DNS serves in turn for every name. */
#include "spf/check.h"
#include "spf/texts.h"
#include "test/fuzz/fuzz.h"

struct scripted_dns {
    struct dns_resolver resolver;
    struct span all;
    struct span rest;
};

static void answer(struct dns_resolver *resolver, struct dns_question question,
                   dns_answered_fn *answered, void *context)
{
    struct scripted_dns *dns = (struct scripted_dns *)resolver;
    if (dns->rest.length == 0)
        dns->rest = dns->all;
    struct span line = span_split(&dns->rest, '\n');
    const enum dns_status status = line.length > DNS_FAILED ? DNS_FOUND : DNS_FAILED - line.length;
    struct dns_builder builder = {0};
    while (line.length) {
        const struct span text = span_split(&line, '|');
        struct ip_address address = {0};
        ip_parse(text, &address);
        if (question.type == DNS_A || question.type == DNS_AAAA)
            dns_builder_add_address(&builder, address);
        else
            dns_builder_add_text(&builder, text, 0);
    }
    answered(context, dns_builder_finish(&builder, question, status, 60));
}

static void keep(struct dns_resolver *resolver)
{
    (void)resolver;
}

static void examine(const struct spf_verdict *verdict)
{
    struct buffer out = {0};
    require(verdict->dns_terms <= verdict->request.options.max_dns_terms + 1);
    spf_write_smtp_comment(&out, verdict);
    require(out.length <= SPF_MAX_REPLY_TEXT);
    spf_write_explanation(&out, verdict);
    spf_write_authentication_result(&out, verdict);
    require_printable(buffer_span(&out));
    buffer_clear(&out);
    spf_write_received(&out, verdict);
    require_one_header(buffer_span(&out));
    struct buffer line = {0};
    unfold_header(&line, buffer_span(&out));
    require_printable(buffer_span(&line));
    require(line.length <= FOLD_LONGEST_LINE);
    buffer_free(&line);
    buffer_free(&out);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span input = fuzz_input(data, size);
    struct spf_request request = {.options = spf_default_options(), .scope = size % 3};
    request.sender = span_split(&input, '\n');
    request.helo = span_split(&input, '\n');
    request.options.receiver = request.helo;
    require(ip_parse(size % 2 ? SPAN("192.0.2.1") : SPAN("2001:db8::1"), &request.ip));

    struct scripted_dns dns = {.resolver = {.send = answer, .free = keep}, .all = input};
    struct dns_client *client = dns_client_new(&dns.resolver, 2000);
    struct spf_checker checker;
    require(client && spf_checker_init(&checker, client));
    const struct spf_verdict *verdict = NULL;
    while (spf_check(&checker, &request, &verdict) == OUTCOME_WAIT)
        require(dns_view_wait(checker.view));
    require(verdict != NULL);
    examine(verdict);
    spf_checker_free(&checker);
    dns_client_free(client);
    return 0;
}
