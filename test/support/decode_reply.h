/* A reply as an answer, for tests that have no other server to ask: trouble becomes DNS_FAILED. */
#ifndef SPFACL_TEST_DECODE_REPLY_H
#define SPFACL_TEST_DECODE_REPLY_H

#include "dns/wire.h"

static inline enum dns_reply dns_decode_reply(struct span message, struct dns_question question,
                                              struct dns_chain *chain, struct dns_answer **answer)
{
    struct dns_reading reading;
    const enum dns_reply reply = dns_read_reply(message, question, chain, &reading);
    *answer = reply == DNS_REPLY_ANSWERED && reading.trouble.kind
                  ? dns_answer_new(question, DNS_FAILED, DNS_FAILURE_TTL)
                  : reading.answer;
    return reply;
}

#endif
