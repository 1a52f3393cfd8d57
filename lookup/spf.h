/* SPF checks as rules see them: with spf_pass_hosts and a record for domains that have none. */
#ifndef SPFACL_LOOKUP_SPF_H
#define SPFACL_LOOKUP_SPF_H

#include "lookup/context.h"

struct spf_fallback {
    struct span record; /* empty for none */
    bool needs_domain;  /* a default rule does not cover a domain that does not exist */
};

/*
 * Checks a mail client, with the context's options in place of the request's. An address of no
 * family is a local submission.
 */
enum outcome lookup_spf_for_client(struct lookup_context *context, struct spf_request *request,
                                   struct spf_fallback fallback, struct spf_conclusion *conclusion);

/* The arguments of check_host(), as text. Empty ones have the defaults of spfacl_check_host. */
struct spf_arguments {
    struct span record;
    struct span ip;
    struct span domain;
    struct span sender;
    struct span helo;
    struct span receiver;
};

/* Checks by RFC 7208 alone, without spf_pass_hosts or a fallback record. */
enum outcome lookup_spf_plain(struct lookup_context *context, const struct spf_arguments *arguments,
                              struct spf_conclusion *conclusion);

/* The address to check for a client: its own, or 127.0.0.1 for a local submission. */
struct ip_address lookup_spf_client(struct ip_address address);

/* Passes on an outcome from spf/, and sets the error if it is OUTCOME_FAILED. */
enum outcome lookup_spf_outcome(struct lookup_context *context, enum outcome outcome);

#endif
