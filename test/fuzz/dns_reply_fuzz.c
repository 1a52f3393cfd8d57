/* Input: a reply to a question for q.test, of each type in turn. */
#include "dns/wire.h"
#include "test/fuzz/fuzz.h"
#include "test/support/decode_reply.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const enum dns_type types[] = {DNS_A, DNS_AAAA, DNS_MX, DNS_PTR, DNS_TXT};
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        const struct dns_question question = {SPAN("q.test"), types[i]};
        struct dns_chain chain = dns_chain_start(question.name);
        struct dns_answer *answer = NULL;
        while (dns_decode_reply(fuzz_input(data, size), question, &chain, &answer) ==
               DNS_REPLY_ALIAS)
            require(chain.aliases <= DNS_MAX_ALIASES && chain.name.length > 1 &&
                    chain.name.bytes[chain.name.length - 1] == '\0');
        if (!answer)
            continue;
        require((answer->count > 0) == (answer->status == DNS_FOUND));
        for (size_t j = 0; j < answer->count && (types[i] == DNS_MX || types[i] == DNS_PTR); j++)
            require(!answer->records[j].text.length ||
                    domain_is_queryable(answer->records[j].text));
        dns_answer_release(answer);
    }
    return 0;
}
